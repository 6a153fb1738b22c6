"""Mark each deleted run in its folder of artifacts, so that it stays deleted when a lost database is rebuilt."""

import contextlib
from pathlib import Path

from dbpinn_core.support.names import RETIRED
from sweeps.record.database import ARTIFACTS, run_ids
from sweeps.support.storage import write_atomically


def mark_as_deleted(study: Path, run_id: str) -> None:
    """Mark one run, if it has any files."""
    if (study / ARTIFACTS / run_id).is_dir():
        write_atomically(study / ARTIFACTS / run_id / RETIRED, b"")


def update_marks(study: Path) -> None:
    """Make the marks follow the database, in which MLflow's own pages delete and restore runs too."""
    marked = {path.parent.name for path in (study / ARTIFACTS).glob(f"*/{RETIRED}")}
    with contextlib.suppress(OSError):  # The study may be read-only.
        for run_id in marked & run_ids(study, "active"):
            (study / ARTIFACTS / run_id / RETIRED).unlink()
        for run_id in run_ids(study, "deleted") - marked:
            mark_as_deleted(study, run_id)
