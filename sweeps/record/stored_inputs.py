"""What the trials of a solver in a study have read."""

from collections import defaultdict
from collections.abc import Iterable

from dbpinn_core.support.inputs import Inputs
from sweeps.record.store import Record


def _inputs_of(record: Record, run_id: str | None) -> Inputs:
    stored = record.stored_trial(run_id)
    return stored.trial.cell.inputs if stored else Inputs()


def stored_inputs(records: Iterable[Record], solver: str) -> dict[str, list[Inputs]]:
    """Return each trial's inputs, by its cell's id. A trial that came from an export has none, and is left out."""
    found: dict[str, list[Inputs]] = defaultdict(list)
    for record in records:
        for run in record.rows().values():
            if run.method == solver and (inputs := _inputs_of(record, run.run_id)).program:
                found[run.cell_id].append(inputs)
    return dict(found)
