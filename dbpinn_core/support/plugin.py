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
    """The base of every method, network, optimiser, sampler, schedule and metric. A plug-in's life:

    1. **Loading.** Its file is imported, and each subclass with a `name` enters the catalog under that name. Each field
       of its `Options` becomes a setting.
    2. **Planning.** Its options are validated. Its code, and the options that differ from their defaults, enter the
       trial's id, so a changed plug-in trains again. A built-in one has its `revision` in place of its code.
    3. **Preflight check.** It trains for a few tiny steps, and resumes once, so that a fault shows early.
    4. **Tuning.** `dbpinn compare` tries its defaults, then its `forms`, and then values from `tuning`.
    5. **Training.** Each trial makes instances of its own, with `self.options` set, and calls their hooks. A problem
       that is marched in time gets new ones for each window. The docstring of each kind gives the hooks' order.
    6. **Checkpoints.** Its attributes are saved with the trial. To resume, a new instance is made and started, and
       those attributes are put back. So keep all state in attributes, and none in globals.
    """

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
