"""A contender: what competes in a comparison. It is a method's name, or settings such as optimizer=muon+sampler=r3."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Self

from dbpinn_core.support.errors import InputError, SettingError
from sweeps.files.yaml_text import assignments

CONTENDER = "contender"
"""Its key in a sweep's grid. In a cell's variant, it holds the contender's settings other than its method's."""
DEFAULT_METHOD = "db"

_NUMBER_WITH_A_PLUS = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)[eE]\+\d+\b"
_QUOTED = r""" "[^"]*" | '[^']*' """
_PART = re.compile(rf"(?: {_NUMBER_WITH_A_PLUS} | {_QUOTED} | [^+] )+", re.VERBOSE)
"""One setting of a contender. A plus ends it, unless that is in quotes, or is the sign in a number such as 1e+3."""
_SHARED_BY_ALL = ("problem", "recipe", "seed", "seeds", "noise", "observation_points", "test_points", "hold_out")


@dataclass(frozen=True)
class Contender:
    """A method, or the settings that set one competitor apart. Make one with `parse`.

    Two are equal if they have the same settings, in any order: lr=1e-2 is lr=0.01. Letter case counts in a value,
    so `optimizer=Adam` is `optimizer=adam` only after `CellMaker.contender` has spelled it.
    """

    text: str = field(compare=False)
    """As the user typed it. `str` gives this too."""
    _entries: tuple[tuple[str, Any], ...] = field(compare=False, repr=False)
    _parts: frozenset[str] = field(repr=False)
    """Each setting as a text in one standard form. Equality and the hash rest on these alone."""

    @classmethod
    def parse(cls, given: object) -> Self:
        """Return the contender that a text, or a mapping such as {"network": "kan"}, stands for.

        Raises:
            SettingError: It cannot be read, or it changes a setting that all contenders must share.
        """
        if isinstance(given, cls):
            return given
        if isinstance(given, Mapping):
            text = "+".join(_part(key, value) for key, value in given.items())
            settings = dict(given)
        else:
            text = str(given)
            settings = _read_settings(text)
        settings = {str(key).lower(): value for key, value in settings.items()}
        _check_nothing_shared(settings, text)
        parts = frozenset(_part(key, value).removeprefix("solver=") for key, value in settings.items())
        return cls(text, tuple(settings.items()), parts)

    @property
    def settings(self) -> Mapping[str, Any]:
        """By the keys that --set takes. A bare name stands under `method`."""
        return MappingProxyType(dict(self._entries))

    @property
    def label(self) -> str:
        """Its text as typed, without `solver=`. The console's verdicts call it so."""
        return self.text.removeprefix("solver=")

    def with_settings(self, more: Mapping[str, Any]) -> Self:
        """Return this contender with further settings, or other values for its own."""
        changed = self.parse({**self.settings, **more})
        return self if changed == self else changed

    def without(self, keys: Collection[str]) -> Self:
        """Return this contender without the settings of these keys."""
        return self.parse({key: value for key, value in self._entries if key not in keys})

    def __str__(self) -> str:
        return self.text


def is_shared_by_all(key: str) -> bool:
    """Return whether a setting changes what is solved or how it is scored, so that contenders cannot differ in it."""
    return key in _SHARED_BY_ALL or key.startswith("parameters.")


def contender_of(method: str, variant: Mapping[str, Any]) -> str:
    """Return the label of a stored trial's contender, without its method's options."""
    other_settings = variant.get(CONTENDER)
    if not other_settings:
        return method
    return str(other_settings) if method == DEFAULT_METHOD else f"{method}+{other_settings}"


def _part(key: str, value: Any) -> str:
    """Return one setting as it is typed in a contender. A text is quoted if a plus in it would end the setting."""
    if key == "method":
        return str(value)
    if isinstance(value, bool):
        return f"{key}={str(value).lower()}"
    part = f"{key}={value}"
    if isinstance(value, str) and not _PART.fullmatch(part):
        return f"{key}='" + value.replace("'", "''") + "'"
    return part


def _read_settings(text: str) -> dict[str, Any]:
    """Return the settings of a text such as gw+width=8, by key. A bare name stands under `method`."""
    parts = _PART.findall(text)
    if not parts or "+".join(parts) != text:
        raise SettingError(CONTENDER, f"'{text}' cannot be read: write a name or KEY=VALUE on each side of a +.")
    try:
        return assignments([part if "=" in part else f"method={part}" for part in parts], "the contender")
    except InputError as error:
        raise SettingError(CONTENDER, f"'{text}' cannot be read: {error}") from None


def _check_nothing_shared(settings: Mapping[str, Any], text: str) -> None:
    for key in settings:
        if is_shared_by_all(key):
            advice = "For another loss on it, use statement=NAME." if key == "problem" else "Give it with --set."
            raise SettingError(CONTENDER, f"'{text}' changes `{key}`, which all must share. {advice}")
