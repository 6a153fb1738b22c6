"""`dbpinn drop`: take trials out of a study."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dbpinn.shadowing  # noqa: F401
from sweeps.record.row import Row
from sweeps.record.store import Record
from sweeps.study.drop import chosen_trials, drop_trials


def drop(study: str | Path, *, only: Mapping[str, Any], confirm: Callable[[list[Row]], bool] | None = None) -> int:
    """Take trials out of a study. Their runs stay among MLflow's deleted runs, with their files.

    Args:
        study: A study's folder.
        only: The values that a trial must have, such as {"method": "mine", "seed": [0, 1]}.
        confirm: It is shown the trials' rows first, and nothing is dropped unless it returns True.

    Returns:
        How many trials were dropped.

    Examples:
        >>> mistake = dbpinn.train("wave", "equal", steps=50, out="study")
        >>> drop("study", only={"method": "equal"})
        1
    """
    record = Record.open(study)
    rows = chosen_trials(record, only)
    if confirm and not confirm(rows):
        return 0
    drop_trials(Path(study).expanduser().absolute(), record.name, {row.trial_id for row in rows})
    return len(rows)
