"""Find trials that were asked to differ, and yet predict the very same: what sets them apart has no effect."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

_SCORES = ("l2re", "mae", "held_out")
_ASKED_FOR = ("recipe", "method", "statistic", "alpha", "variant", "changes")
COLUMNS = ("problem", "seed", "status", *_SCORES, *_ASKED_FOR)
NO_EFFECT = "what sets them apart has no effect"

Trial = Mapping[Any, Any]
"""A row of a record or of a frame, with these `COLUMNS`."""


def _scores(trial: Trial) -> tuple[tuple[str, float], ...]:
    values = {name: trial.get(name) for name in _SCORES}
    return tuple((name, value) for name, value in values.items() if value is not None and not math.isnan(value))


def _asked_for(trial: Trial) -> tuple[str, ...]:
    return tuple(str(trial.get(name)) for name in _ASKED_FOR)


def groups_of_twins(trials: Iterable[Trial]) -> list[list[Trial]]:
    """Return each group of finished trials that share a problem, a seed and all their scores to the last bit.

    Trials that differ only in the version of their code are no twins, and nor are those with one self-reported score.
    """
    by_result: dict[object, list[Trial]] = defaultdict(list)
    for trial in trials:
        scores = _scores(trial)
        if trial["status"] == "finished" and [name for name, _ in scores] != ["l2re"]:
            by_result[trial["problem"], trial["seed"], scores].append(trial)
    return [group for group in by_result.values() if len(set(map(_asked_for, group))) > 1]


def twin_warnings(trial: Trial, study: Iterable[Trial]) -> list[str]:
    """Return a warning for each trial of the study that is a twin of this one."""
    warnings = []
    for other in study:
        if groups_of_twins([trial, other]):
            warnings.append(
                f"Its predictions are the very same as those of trial {other['trial_id']}, which has other settings: "
                f"{NO_EFFECT}."
            )
    return warnings
