"""The parts from which a problem's loss terms are made."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol

from sympy import Basic, Eq, Expr

from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.statement.samples import DataFile, Samples
from dbpinn_core.symbolic.encoding import encode

Change = Callable[[Expr], Expr]


class Reader(Protocol):
    """Checks what a user wrote for one term, and brings it to the form that all later stages read."""

    def expression(self, written: Expr) -> Expr: ...

    def condition(self, written: Condition) -> Condition: ...

    def observations(self, written: "Observed") -> "Part": ...


class Part(ABC):
    """One mean squared error of a loss term. This is all that the rest of dbpinn may ask of it.

    A new kind is a subclass, and a line in `terms/kinds.py` that names its `PartTerm`. There are two ways to write one:

    - If it holds at every point of some locations, return those from `located_conditions`. The term `Conditions` then
      trains it, and the checks count it like any boundary or initial condition.
    - Otherwise write a `PartTerm` that places its residuals. It is scaled, shown and held to the exact solution through
      that term's survey. The checks that count conditions then stay silent, and the problem is not marched in time.
    """

    is_measured: ClassVar[bool] = False
    """True if it holds values that the user measured, which may be noisy."""
    is_drawn: ClassVar[bool] = False
    """True if each seed draws its values from the reference."""

    @abstractmethod
    def expressions(self) -> Iterator[tuple[Location | None, Expr]]:
        """Yield each expression of the fields that it holds, with its location if it has one."""

    @abstractmethod
    def mapped(self, change: Change) -> "Part":
        """Return the same part with each expression changed, as when numbers take the place of parameters."""

    @abstractmethod
    def encode(self) -> Any:
        """Return all that sets it apart from another part, as JSON. It enters the identities of trials."""

    def read(self, reader: Reader) -> "Part":
        """Return the part that later stages get, checked and in standard form."""
        return self.mapped(reader.expression)

    def located_conditions(self) -> tuple[Condition, ...]:
        """Return all that it asks as conditions on locations, or nothing if it cannot be stated so.

        Such conditions can be counted, can make corners, and can be built into the solution.
        """
        return ()

    def measurements(self) -> Samples | None:
        """Return its measured values, if they belong to points."""
        return None

    @property
    def is_observed(self) -> bool:
        """Whether it holds data, measured or drawn, and not a condition."""
        return self.is_measured or self.is_drawn

    @property
    def is_unlocated(self) -> bool:
        """Whether it is a condition of which only its term knows where it holds."""
        return not self.is_observed and not self.located_conditions()


@dataclass(frozen=True)
class Pooled(Part):
    """Conditions that share one mean squared error. A condition that stands alone is a pool of one."""

    conditions: tuple[Condition, ...]

    def expressions(self) -> Iterator[tuple[Location, Expr]]:
        for condition in self.conditions:
            for residual in condition.residuals:
                yield condition.location, residual

    def mapped(self, change: Change) -> "Pooled":
        return Pooled(tuple(condition.mapped(change) for condition in self.conditions))

    def encode(self) -> list[Any]:
        return [[c.location.encode(), [encode(residual) for residual in c.residuals]] for c in self.conditions]

    def read(self, reader: Reader) -> "Pooled":
        return Pooled(tuple(map(reader.condition, self.conditions)))

    def located_conditions(self) -> tuple[Condition, ...]:
        return self.conditions


@dataclass(frozen=True)
class MeasuredValues(Part):
    """Values of fields or of derived quantities, at points."""

    samples: Samples
    is_measured = True

    def expressions(self) -> Iterator[tuple[None, Expr]]:
        """None: it names its quantities, and the problem holds their expressions."""
        yield from ()

    def mapped(self, change: Change) -> "MeasuredValues":
        return self

    def encode(self) -> list[str]:
        return self.samples.encode()

    def measurements(self) -> Samples:
        return self.samples


@dataclass(frozen=True)
class Observed(Part):
    """Measurements that are yet to be read. One with no source stays, and stands for draws from the reference."""

    source: DataFile | Mapping[str, Any] | Sequence[Eq] | None
    sigma: Any = None
    is_drawn = True

    def expressions(self) -> Iterator[tuple[None, Expr]]:
        if isinstance(self.source, list | tuple):
            yield from ((None, total) for total in self.source if isinstance(total, Basic))

    def mapped(self, change: Change) -> "Observed":
        if not isinstance(self.source, list | tuple):
            return self
        return replace(self, source=[change(total) if isinstance(total, Basic) else total for total in self.source])

    def encode(self) -> str:
        return "observed"

    def read(self, reader: Reader) -> Part:
        return reader.observations(self)


@dataclass(frozen=True)
class Totals(Part):
    """Measured values of integrals."""

    integrals: tuple[Expr, ...]
    values: tuple[float, ...]
    sigma: tuple[float, ...] | None
    """The standard deviation of each value's noise, if it is known."""
    is_measured = True

    def expressions(self) -> Iterator[tuple[None, Expr]]:
        yield from ((None, integral) for integral in self.integrals)

    def mapped(self, change: Change) -> "Totals":
        return replace(self, integrals=tuple(map(change, self.integrals)))

    def encode(self) -> list[Any]:
        return [[encode(integral) for integral in self.integrals], self.values, self.sigma]
