"""Keep the trials that `--only` names."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dbpinn_core.problems.suites import SUITES
from dbpinn_core.support.errors import InputError, unknown_name

_OF_EVERY_TRIAL = ("problem", "method", "recipe", "seed", "status", "task", "arm", "setting", "cell_id", "trial_id")
_OF_SOME_METHODS = ("statistic", "alpha")


def _comparable(value: Any) -> Any:
    """64, 64.0 and "64" are one value, and so are True and "true"."""
    text = (value if isinstance(value, str) else json.dumps(value)).lower()
    try:
        return float(text)
    except ValueError:
        return text


def _values(trials: pd.DataFrame, key: str) -> list[Any]:
    """Each trial's value, or None where the rows do not tell."""
    stored = trials.get(f"setting.{key}", trials.get(key))
    known = [None] * len(trials) if stored is None else stored.astype(object).where(stored.notna(), None).tolist()
    changed = (json.loads(a) | json.loads(b) for a, b in zip(trials.changes, trials.variant, strict=True))
    return [changes.get(key, value) for changes, value in zip(changed, known, strict=True)]


def selected(trials: pd.DataFrame, only: Mapping[str, Any]) -> pd.DataFrame:
    """A method that lacks an option is kept: `statistic=std` does not drop `equal`."""
    settings = {key for text in trials.changes.unique() for key in json.loads(text)}
    options = {*_OF_SOME_METHODS, *(key for text in trials.variant.unique() for key in json.loads(text))}
    keep = pd.Series(True, trials.index)
    for given, wanted in only.items():
        key = given if given.startswith("parameters.") else given.lower()
        if key not in (known := {*_OF_EVERY_TRIAL, *settings, *options}):
            raise InputError(f"--only {given}: {unknown_name('key', key, known)}")
        values = _values(trials, key)
        present = {_comparable(value) for value in values if value is not None}
        allowed = set()
        for name in wanted if isinstance(wanted, list | tuple) else [wanted]:
            is_suite = key == "problem" and _comparable(name) not in present and _comparable(name) in SUITES
            meant = set(SUITES[_comparable(name)]) if is_suite else {_comparable(name)}
            if not meant & present:
                raise InputError(
                    f"--only {given}: {unknown_name(key, name, {str(v) for v in values if v is not None})}"
                )
            allowed |= meant
        has_key = pd.Series([value is not None for value in values], trials.index)
        lacks_option = ~has_key.groupby(trials.method).transform("any") & (key in options)
        keep &= pd.Series([_comparable(value) in allowed for value in values], trials.index) | lacks_option
    if not keep.any():
        raise InputError(f"--only {dict(only)} selects no trial: no trial has all of these values.")
    return trials[keep].reset_index(drop=True)
