"""What a loss term is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

from sympy import Expr, Symbol

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.singularities.interfaces import Interface
from dbpinn_core.pde.statement.parts import Part
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.support.arrays import Array

SURVEY_POINTS = 128
"""For each location, in a survey."""


class Measured(NamedTuple):
    """The measurements that one residual compares with."""

    name: str
    values: Array
    sigma: Array
    """NaN where the noise is not stated."""


@dataclass
class PointSet:
    """Points, and the residuals that one term takes at them."""

    term: str
    kind: str
    """`interior`, `initial`, `boundary` or `observed`."""
    place: str
    given: tuple[Symbol, ...]
    sides: list[Array]
    """Rows with a column for each of `given`. A periodic condition and an interface have two sides."""
    residuals: list[Expr] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    """For each residual, the factor of its mean square in the loss."""
    labels: list[str] = field(default_factory=list)
    """For each residual, the key by which `Problem(scales=...)` can give its size."""
    averaged: bool = False
    """If true, `sides` holds the nodes of an integral, and an error is the mean over them."""
    measured: list[Measured] = field(default_factory=list)
    """For each residual, if these are observations."""
    region: Region | None = None
    """For the interior points: where a sampler may put them."""
    is_scaled: bool = False
    """If true, the residuals are of order one as they stand."""

    def add(self, residual: Expr, share: float, label: str) -> "PointSet":
        self.residuals.append(residual)
        self.shares.append(share)
        self.labels.append(label)
        return self


@dataclass(frozen=True, eq=False)
class Surveyed:
    """One residual on points that depend on no seed."""

    term: str
    kind: str
    """`equation`, `condition`, `integral`, `interface`, `observed`, or that of a new kind of term."""
    residual: Expr
    """For an integral, as if the integrand were the same everywhere."""
    given: tuple[Symbol, ...]
    sides: list[Array]
    """Rows with a column for each of `given`. With two sides, the residual must be equal on both."""
    location: Location | None = None

    @property
    def rows(self) -> Array:
        return self.sides[0]


class Placer(Protocol):
    """Where a trial's points come from."""

    region: Region

    def is_met(self, condition: Condition) -> bool:
        """Whether the network meets it by construction."""
        ...

    def covered(self) -> Region:
        """The part of the region that the interior points lie in."""
        ...

    def inside(self) -> Array: ...

    def on(self, location: Location) -> list[Array]:
        """The rows of each side. The same location always gets the same list."""
        ...

    def across_interfaces(self) -> Iterator[tuple[Interface, list[Array]]]: ...

    def observations(self, part: Part) -> Samples:
        """Those that this trial is shown."""
        ...


@dataclass(frozen=True)
class Term(ABC):
    """Residuals of one kind that should vanish somewhere. Those that share a name are summed, and weighted as one."""

    kind: ClassVar[str]
    problem: BoundProblem
    name: str

    @abstractmethod
    def surveyed(self) -> Iterator[Surveyed]:
        """Its residuals at their locations, for finding scales and warnings."""

    @abstractmethod
    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        """Its residuals at their locations, for training."""


@dataclass(frozen=True)
class PartTerm(Term):
    """The term of one part that the user wrote."""

    part: Part
