"""What the trials of a solver in a study have read."""

import json
from collections import defaultdict

from dbpinn_core.support.inputs import Inputs
from sweeps.record.store import Record


def stored_inputs(record: Record, solver: str) -> dict[str, list[Inputs]]:
    """Return each trial's inputs, by its cell's id. A trial that came from an export has none, and is left out."""
    found: dict[str, list[Inputs]] = defaultdict(list)
    for run in record.standing().values():
        if run.row.method == solver:
            about = json.loads(record.artifact(run.run_id, "trial.json") or "{}")
            inputs = Inputs(**about.get("cell", {}).get("inputs", {}))
            if inputs.program:
                found[run.row.cell_id].append(inputs)
    return dict(found)
