"""Find twins: trials with different settings and the very same predictions. Such a setting has no effect."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sweeps.record.columns import columns_of
from sweeps.record.row import Row

_SCORES = ("l2re", "mae", "held_out")
_SETTINGS = ("recipe", "method", "statistic", "alpha", "variant", "changes")
COLUMNS = ("problem", "seed", "status", *_SCORES, *_SETTINGS)
NO_EFFECT = "what sets them apart has no effect"

Columns = Mapping[Any, Any]
"""A row of a record or of a frame, with these `COLUMNS`."""


def _scores(trial: Columns) -> tuple[tuple[str, float], ...]:
    values = {name: trial.get(name) for name in _SCORES}
    return tuple((name, value) for name, value in values.items() if value is not None and not math.isnan(value))


def _settings(trial: Columns) -> tuple[str, ...]:
    return tuple(str(trial.get(name)) for name in _SETTINGS)


def groups_of_twins(trials: Iterable[Columns]) -> list[list[Columns]]:
    """Return each group of finished trials that share a problem, a seed and all their scores to the last bit.

    A group must hold different settings. Trials with `l2re` as their only score are left out: a solver reported it.
    """
    by_result: dict[object, list[Columns]] = defaultdict(list)
    for trial in trials:
        scores = _scores(trial)
        if trial["status"] == "finished" and [name for name, _ in scores] != ["l2re"]:
            by_result[trial["problem"], trial["seed"], scores].append(trial)
    return [group for group in by_result.values() if len(set(map(_settings, group))) > 1]


def twin_warnings(row: Row, study: Iterable[Row]) -> list[str]:
    """Return a warning for each trial of the study that is a twin of this one."""
    warnings = []
    for other in study:
        is_paired = (other.problem, other.seed) == (row.problem, row.seed)
        if is_paired and groups_of_twins([columns_of(row), columns_of(other)]):
            warnings.append(
                f"Its predictions are the very same as those of trial {other.trial_id}, which has other settings: "
                f"{NO_EFFECT}."
            )
    return warnings
