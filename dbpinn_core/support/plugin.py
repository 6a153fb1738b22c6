"""What all kinds of plug-in share. The built-in methods, networks, optimisers and samplers are plug-ins too."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor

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
    tuning: ClassVar[Tuning] = {}
    """What `dbpinn compare` may try for each option: a list of choices, or (low, high) on a logarithmic scale."""


def is_plain(value: object) -> bool:
    if type(value) is list or type(value) is tuple:
        return all(map(is_plain, value))
    if type(value) is dict:
        return all(map(is_plain, [*value, *value.values()]))
    return value is None or isinstance(value, Tensor) or type(value) in (bool, int, float, str)


def attributes_of(plugin: Plugin, kind: str, left_out: tuple[str, ...]) -> dict[str, Any]:
    """What a checkpoint keeps of it: all its attributes but those that it is given again."""
    state = {name: value for name, value in vars(plugin).items() if name not in left_out}
    for name, value in state.items():
        if not is_plain(value):
            raise InputError(
                f"{kind} '{plugin.name}' keeps a {type(value).__name__} in self.{name}, which a checkpoint cannot "
                "hold. Use tensors, Python numbers, text, and lists and dicts of those."
            )
    return state
