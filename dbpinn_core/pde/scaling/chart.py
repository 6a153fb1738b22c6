"""Expressions in terms of what the network learns: its outputs, and their derivatives by its inputs."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import sympy
from sympy import Expr

from dbpinn_core.pde.scaling.coordinate_map import CoordinateMap
from dbpinn_core.symbolic.slots import Slot, expanded, with_slots
from dbpinn_core.symbolic.symbols import Coordinate, Field

KnownParts = tuple[tuple[Field, Expr], ...]
"""Fields, each with a part that is known in closed form. The network learns the rest."""


@dataclass(frozen=True)
class Chart:
    map: CoordinateMap
    known: KnownParts = ()
    decaying: tuple[tuple[Field, Coordinate], ...] = ()
    """Fields, each with a coordinate along which it is made to fall off as 1/x², so that its integral is finite."""
    ansatz: tuple[tuple[Field, Expr], ...] = ()
    """Fields, each with its form in terms of what is learned. It takes the place of the field's known part."""

    def pulled(self, expression: Expr) -> tuple[Expr, tuple[Slot, ...]]:
        """The expression in slots that stand for derivatives with respect to the inputs, of the part to be learned."""
        return _pulled(self, expression)


def _chain_rule(chart: Chart, coordinate: Coordinate, order: int, decays: bool) -> list[Expr]:
    """The factors of d⁰/dξ⁰, d¹/dξ¹, … in the derivative of this order with respect to the coordinate."""
    region, slope = chart.map.region, chart.map.derivative(coordinate)
    factors = [region.spans[region.axis(coordinate.name)].length * slope if decays else sympy.S.One]
    for _ in range(order):
        factors = [a.diff(coordinate) + slope * b for a, b in zip([*factors, sympy.S.Zero], [0, *factors], strict=True)]
    return factors


@lru_cache(maxsize=2048)
def _pulled(chart: Chart, expression: Expr) -> tuple[Expr, tuple[Slot, ...]]:
    plain, slots = with_slots(expanded(expression).xreplace(dict(chart.ansatz)) if chart.ansatz else expression)
    known = {field: part for field, part in chart.known if field not in dict(chart.ansatz)}
    replacements, used = {}, dict[Slot, None]()
    for field, along in slots:
        rules = [enumerate(_chain_rule(chart, c, along.count(c), (field, c) in chart.decaying)) for c in field.args]
        total = known.get(field, sympy.S.Zero)
        total = expanded(total.diff(*along)) if along else total
        for choice in product(*([(n, factor) for n, factor in rule if factor != 0] for rule in rules)):
            of_network = Slot(field, tuple(c for c, (n, _) in zip(field.args, choice, strict=True) for _ in range(n)))
            total += sympy.Mul(*(factor for _, factor in choice)) * of_network.symbol
            used[of_network] = None
        replacements[Slot(field, along).symbol] = total
    return plain.xreplace(replacements), tuple(used)
