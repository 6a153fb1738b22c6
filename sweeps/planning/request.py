"""What was asked for, for one cell: a problem, a contender, and settings by the keys that --set takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sweeps.files.contenders import CONTENDER, DEFAULT_METHOD, Contender


@dataclass(frozen=True)
class CellRequest:
    """What the user asked for, for one cell. The recipe supplies the rest when a `CellMaker` resolves it."""

    problem: str
    contender: Contender
    """It is empty only where a search has yet to choose it."""
    shared: Mapping[str, Any] = field(default_factory=dict)
    """Settings that all contenders get, such as the recipe or the width. Only cells that share these are compared."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Methods' options that were given outside the contender, such as a grid's `statistic`, and `lr_factor`."""
    tuned: Mapping[str, Any] = field(default_factory=dict)
    """The configuration that tuning tries."""

    @property
    def settings(self) -> dict[str, Any]:
        """All of it by key. The method defaults to db.

        The contender's settings replace shared ones, and tuned ones replace both.
        """
        return {"method": DEFAULT_METHOD} | self.common_settings | dict(self.contender.settings) | dict(self.tuned)

    @property
    def common_settings(self) -> dict[str, Any]:
        """What was given outside the contender, by key: the problem, `shared` and `options`."""
        return {"problem": self.problem, **self.shared, **self.options}

    def with_shared(self, more: Mapping[str, Any]) -> Self:
        """Return this request with further shared settings, such as a search's point. It may name the contender."""
        shared = {**self.shared, **more}
        contender = Contender.parse(shared.pop(CONTENDER, self.contender))
        if not contender.settings:
            contender = Contender.parse({key: shared.pop(key) for key in ("method", "solver") if key in shared})
        return replace(self, contender=contender, shared=shared)

    def without_contender(self) -> Self:
        """Return the same request for the method `equal`.

        A contender such as network=kan borrows the context of that cell, and so shares its column in tables.
        """
        shared = {key: value for key, value in self.shared.items() if key != "solver"}
        return replace(self, contender=_EQUAL, shared=shared, tuned={})


_EQUAL = Contender.parse("equal")
