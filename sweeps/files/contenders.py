"""A contender: a method's name, or settings joined by +, such as optimizer=muon+sampler=r3."""

import re
from collections.abc import Mapping
from typing import Any

from dbpinn_core.support.errors import InputError, SettingError
from sweeps.files.yaml_text import assignments

CONTENDER = "contender"
"""Its key in a sweep's grid. In a cell's variant, it holds the contender's settings other than its method's."""

_JOINT = re.compile(r"(?<![0-9.][eE])\+")
_SHARED_BY_ALL = ("problem", "recipe", "seed", "seeds", "noise", "observation_points", "test_points", "hold_out")


def is_shared_by_all(key: str) -> bool:
    """Return whether a setting changes what is solved or how it is scored, so that contenders cannot differ in it."""
    return key in _SHARED_BY_ALL or key.startswith("parameters.")


def settings_of(contender: object) -> dict[str, Any]:
    parts = [part.strip() for part in _JOINT.split(str(contender))]
    try:
        typed = assignments([part if "=" in part else f"method={part}" for part in parts], "the contender")
    except InputError as error:
        raise SettingError(CONTENDER, f"'{contender}' cannot be read: {error}") from None
    settings = {key.lower(): value for key, value in typed.items()}
    for key in settings:
        if key == "problem":
            raise SettingError(
                CONTENDER,
                f"'{contender}' changes `problem`, which all must share. For another loss on it, use statement=NAME.",
            )
        if is_shared_by_all(key):
            raise SettingError(CONTENDER, f"'{contender}' changes `{key}`, which all must share. Give it with --set.")
    return settings


def written(settings: Mapping[str, Any]) -> str:
    return "+".join(
        f"{key}={str(value).lower() if isinstance(value, bool) else value}" for key, value in settings.items()
    )


def contender_of(method: str, variant: Mapping[str, Any]) -> str:
    """As it is typed, without its options."""
    design = variant.get(CONTENDER)
    if not design:
        return method
    return str(design) if method == "db" else f"{method}+{design}"
