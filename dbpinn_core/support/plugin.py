"""What all kinds of plug-in share. The built-in methods, networks, optimisers and samplers are plug-ins too."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import BaseModel

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.strict import Strict

Tuning = Mapping[str, list[Any] | tuple[float, float]]


class Options(Strict):
    """A plug-in's settings. Each field is a key for sweep files, and an axis for their grids."""


class Plugin:
    name: ClassVar[str]
    Options: ClassVar[type[Options]] = Options
    revision: ClassVar[int] = 0
    """Raised by a fix that changes results, so that old trials are never averaged with new ones."""
    forms: ClassVar[list[dict[str, Any]]] = []
    """The published forms other than the defaults, each a dict of options. Tuning always tries these first."""
    tuning: ClassVar[Tuning] = {}
    """What the rest of the tuning budget searches, by option: a list of choices, or (low, high) on a log scale."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not (isinstance(cls.Options, type) and issubclass(cls.Options, BaseModel)):
            raise InputError(f"{cls.__name__}.Options needs a base class: write `class Options(dbpinn.Options):`.")
