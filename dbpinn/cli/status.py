"""dbpinn status"""

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows


def status(study: options.Study, tracking_uri: options.TrackingUri = None, as_json: options.Json = False) -> None:
    """Count a study's trials by status, and say why any failed."""
    counts = dbpinn.status(study, tracking_uri=tracking_uri)
    if as_json:
        print_json(counts)
        return
    print_rows((key, count) for key, count in counts.items() if key != "failures")
    for trial_id, message in counts["failures"].items():
        print(f"{trial_id} failed: {message}")
