"""What was asked for, for one cell: a problem, a contender, and settings by the keys that --set takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sweeps.files.contenders import DEFAULT_METHOD, Contender


@dataclass(frozen=True)
class CellRequest:
    """It holds only what the user gave. The recipe supplies the rest when a `CellMaker` resolves it."""

    problem: str
    contender: Contender
    shared: Mapping[str, Any] = field(default_factory=dict)
    """Settings that all contenders get, such as the recipe or the width. Only cells that share these are compared."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Methods' options that were given outside the contender, such as a grid's `statistic`, and `lr_factor`."""
    tuned: Mapping[str, Any] = field(default_factory=dict)
    """The configuration that tuning tries."""

    @property
    def settings(self) -> dict[str, Any]:
        """All of it by key. The contender's settings replace shared ones, and tuned ones replace both."""
        return {"method": DEFAULT_METHOD} | self.common_settings | dict(self.contender.settings) | dict(self.tuned)

    @property
    def common_settings(self) -> dict[str, Any]:
        """What was given outside the contender, by key."""
        return {"problem": self.problem, **self.shared, **self.options}

    def with_shared(self, more: Mapping[str, Any]) -> Self:
        """Return this request with further shared settings, such as a point of a search."""
        return replace(self, shared={**self.shared, **more})

    def baseline(self) -> Self:
        """Return the request for equal weights under the same shared settings."""
        shared = {key: value for key, value in self.shared.items() if key != "solver"}
        return replace(self, contender=_EQUAL, shared=shared, tuned={})


_EQUAL = Contender.parse("equal")
