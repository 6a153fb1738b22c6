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
    """Return a form in which 64, 64.0 and "64" are one value, and so are True and "true"."""
    text = (value if isinstance(value, str) else json.dumps(value)).lower()
    try:
        return float(text)
    except ValueError:
        return text


def _keys_in(texts: pd.Series) -> set[str]:
    """Return the keys of a column of JSON objects."""
    keys: set[str] = set()
    for text in texts.unique():
        keys.update(json.loads(text))
    return keys


def _values(trials: pd.DataFrame, key: str) -> list[Any]:
    """Return each trial's value of a key, or None where its row does not tell."""
    column = trials.get(f"setting.{key}", trials.get(key, pd.Series(None, trials.index, dtype=object)))
    values = []
    for changes, variant, stored in zip(trials.changes, trials.variant, column.tolist(), strict=True):
        changed = json.loads(changes) | json.loads(variant)
        values.append(changed.get(key, stored if pd.notna(stored) else None))
    return values


def _allowed(key: str, wanted: Any, values: list[Any]) -> set[Any]:
    """Return the values that `--only` means. Each must be some trial's, and a suite stands for its problems."""
    known = [value for value in values if value is not None]
    present, allowed = set(map(_comparable, known)), set()
    for name in wanted if isinstance(wanted, list | tuple) else [wanted]:
        meant = {_comparable(name)}
        if key == "problem" and not meant & present:
            meant = set(SUITES.get(_comparable(name), ()))
        if not meant & present:
            raise InputError(f"--only {key}: {unknown_name(key, name, set(map(str, known)))}")
        allowed |= meant
    return allowed


def selected(trials: pd.DataFrame, only: Mapping[str, Any]) -> pd.DataFrame:
    """Return the trials that have all these values. `statistic=std` keeps `equal`, which has no such option."""
    options = {*_OF_SOME_METHODS, *_keys_in(trials.variant)}
    known = {*_OF_EVERY_TRIAL, *_keys_in(trials.changes), *options}
    keep = pd.Series(True, trials.index)
    for given, wanted in only.items():
        key = given if given.startswith("parameters.") else given.lower()
        if key not in known:
            raise InputError(f"--only {given}: {unknown_name('key', key, known)}")
        values = _values(trials, key)
        allowed = _allowed(key, wanted, values)
        matches = pd.Series([_comparable(value) in allowed for value in values], trials.index)
        if key in options:
            has_value = pd.Series([value is not None for value in values], trials.index)
            matches |= ~has_value.groupby(trials.method).transform("any")
        keep &= matches
    if not keep.any():
        raise InputError(f"--only {dict(only)} selects no trial: no trial has all of these values.")
    return trials[keep].reset_index(drop=True)
