"""The network's inputs as functions of the user's coordinates, and expressions in terms of those inputs."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.numeric import evaluate
from dbpinn_core.definition.region import Region
from dbpinn_core.definition.slots import Slot, expanded, with_slots
from dbpinn_core.scaling.window import PACE
from dbpinn_core.support.arrays import Array


@dataclass(frozen=True)
class Chart:
    """The inputs are each coordinate mapped to [0, 1], and then the switches."""

    region: Region
    switches: tuple[Any, ...] = ()
    """Expressions that say, by 0 or 1, on which side of an interface a point lies."""
    known: tuple[tuple[Any, Any], ...] = ()
    """Fields, each with a part that is known in closed form. The network learns the rest."""
    decaying: tuple[tuple[Any, Any], ...] = ()
    """Fields, each with a coordinate along which it is made to fall off as 1/x², so that its integral is finite."""
    windowed: bool = False
    """If true, it is a window of time that is mapped to [0, 1], and not the whole span."""

    def inputs(self, rows: Array) -> Array:
        """(point, input), from rows that start with the coordinates."""
        points = rows[:, : len(self.region.names)]
        return np.hstack([self.region.to_unit(points), evaluate(self.switches, self.region.coordinates, points).T])

    @cached_property
    def symbols(self) -> tuple[Any, ...]:
        count = len(self.region.names) + len(self.switches)
        return tuple(sympy.Symbol(f"input {number}", real=True) for number in range(count))

    def seen_by(self, field: Any) -> frozenset[int]:
        """The inputs that a field may depend on."""
        sources = [*self.region.coordinates, *self.switches]
        return frozenset(n for n, source in enumerate(sources) if source.free_symbols <= set(field.args))

    def pulled(self, expression: Any) -> tuple[Any, tuple[Slot, ...]]:
        """The expression in slots that stand for derivatives with respect to the inputs, of the part to be learned."""
        return _pulled(self, expression)


def _chain_rule(chart: Chart, coordinate: Any, order: int, decays: bool) -> list[Any]:
    """The factors of d⁰/dξ⁰, d¹/dξ¹, … in the derivative of this order with respect to the coordinate."""
    span = chart.region.spans[chart.region.axis(coordinate.name)]
    slope = sympy.Float(1 / span.length) if span.is_even else span.to_unit(coordinate).diff(coordinate)
    if chart.windowed and coordinate == chart.region.time:
        slope *= PACE
    factors = [span.length * slope if decays else sympy.S.One]
    for _ in range(order):
        factors = [a.diff(coordinate) + slope * b for a, b in zip([*factors, sympy.S.Zero], [0, *factors], strict=True)]
    return factors


@lru_cache(maxsize=2048)
def _pulled(chart: Chart, expression: Any) -> tuple[Any, tuple[Slot, ...]]:
    plain, slots = with_slots(expression)
    replacements, used = {}, dict[Slot, None]()
    for field, along in slots:
        rules = [enumerate(_chain_rule(chart, c, along.count(c), (field, c) in chart.decaying)) for c in field.args]
        total = dict(chart.known).get(field, sympy.S.Zero)
        total = expanded(total.diff(*along)) if along else total
        for choice in product(*([(n, factor) for n, factor in rule if factor != 0] for rule in rules)):
            own = Slot(field, tuple(c for c, (n, _) in zip(field.args, choice, strict=True) for _ in range(n)))
            total += sympy.Mul(*(factor for _, factor in choice)) * own.symbol
            used[own] = None
        replacements[Slot(field, along).symbol] = total
    return plain.xreplace(replacements), tuple(used)
