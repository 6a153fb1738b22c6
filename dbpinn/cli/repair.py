"""dbpinn repair"""

import dbpinn
from dbpinn.cli import options


def repair(study: options.Folder) -> None:
    """Rebuild a study's lost or damaged database from the results in its artifacts."""
    counts = dbpinn.repair(study)
    print(f"Restored {counts['restored']} runs." if any(counts.values()) else "The record lacks nothing.")
