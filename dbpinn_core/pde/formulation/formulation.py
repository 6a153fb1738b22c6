"""A problem in the form that is trained. It is also the symbolic side of a stored model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sympy import Expr, Symbol

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.variables import PlainVariables, Variables
from dbpinn_core.pde.formulation.window_variables import WindowVariables
from dbpinn_core.pde.geometry.locations import Condition
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.chart import Chart
from dbpinn_core.pde.scaling.coordinate_map import IdentityMap
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.scaling.scales import UNSCALED, Scales
from dbpinn_core.pde.scaling.window import Window
from dbpinn_core.pde.singularities.interfaces import Interface
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.symbols import Field, Unknown


@dataclass(frozen=True, eq=False)
class Formulation:
    residuals: tuple[Expr, ...]
    quantities: dict[str, Expr]
    whole: Variables
    """Those of the whole span of time."""
    window: Window | None = None
    """When marching, the stretch of time that the network covers."""
    surfaces: tuple[Interface, ...] = ()
    """The interfaces whose jump conditions are in the loss. Like the next two, a stored model does not keep them."""
    periodic: tuple[int, ...] = ()
    """The axes along which the network is periodic."""
    met: tuple[Condition, ...] = ()
    """The conditions that hold by construction, and so have no loss."""

    @classmethod
    def as_written(cls, problem: BoundProblem) -> "Formulation":
        chart = Chart(IdentityMap(problem.region))
        variables = PlainVariables(chart, UNSCALED, tuple(problem.fields), tuple(problem.unknowns))
        return cls(tuple(problem.residuals), problem.quantities, variables)

    @property
    def chart(self) -> Chart:
        return self.whole.chart

    @property
    def region(self) -> Region:
        return self.chart.map.region

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.whole.fields

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return self.whole.unknowns

    @cached_property
    def variables(self) -> Variables:
        """Those that the network works in."""
        return WindowVariables.within(self.whole, self.window) if self.window else self.whole

    @property
    def scales(self) -> Scales:
        """In a window, its own."""
        return self.window.scales(self.whole.scales, self.region.time) if self.window else self.whole.scales

    def magnitudes(self, residual: Expr, given: Sequence[Symbol], sides: Sequence[Array]) -> Magnitudes:
        return Magnitudes(replace(self.chart, ansatz=()), residual, given, sides)

    def with_chart(self, chart: Chart) -> "Formulation":
        return replace(self, whole=replace(self.whole, chart=chart))

    def with_switches(self, switches: Sequence[Expr]) -> "Formulation":
        return self.with_chart(replace(self.chart, map=replace(self.chart.map, switches=tuple(switches))))

    def with_known_parts(self, parts: dict[Field, Expr]) -> "Formulation":
        """The network then learns what is left beside these, and beside those that were known before."""
        known = dict(self.chart.known)
        sums = ((field, known.get(field, 0) + parts.get(field, 0)) for field in self.fields)
        return self.with_chart(replace(self.chart, known=tuple(pair for pair in sums if pair[1] != 0)))
