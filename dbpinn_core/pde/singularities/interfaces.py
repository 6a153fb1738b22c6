"""The surfaces on which a problem's equations jump or carry a load.

The solution has a kink there, which a smooth network cannot follow. So the network gets one more input for each
switch, which says on which side a point lies. It then learns a smooth function for each side, and the term
`interface` joins them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from dbpinn_core.pde.geometry.level_sets import crossings, is_positive
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.singularities.held_planes import REACTION
from dbpinn_core.pde.singularities.jump_conditions import HALF, JumpConditions, deltas_of, summands, twin
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import JUMPING, slopes, without_fields
from dbpinn_core.symbolic.symbols import Coordinate, is_trained

_LINES = 256


def differs(expressions: Sequence[Expr], region: Region, sides: Array) -> Array:
    """For each pair of points, whether any expression jumps between them. Other symbols get arbitrary values."""
    others = sorted(sympy.Tuple(*expressions).free_symbols - set(region.coordinates), key=str)
    arbitrary = np.tile(np.linspace(0.6, 0.9, len(others)), (sides.shape[1], 1))
    inside = region.interior(sides.shape[1], "uniform", np.random.default_rng(0))
    first, second, typical = (
        evaluate(expressions, (*region.coordinates, *others), np.hstack([points, arbitrary]), limits=False)
        for points in (*sides, inside)
    )
    rounding = 1e-5 * (
        np.abs(first) + np.abs(second) + np.median(np.abs(np.nan_to_num(typical)), axis=1, keepdims=True)
    )
    return np.asarray((np.abs(first - second) > rounding).any(axis=0))


@dataclass(frozen=True)
class Interface:
    region: Region
    level: Expr
    """Zero on the surface."""
    switches: tuple[Expr, ...]
    """Expressions that are 0 or 1, of which at least one changes at each of its points."""
    residuals: tuple[Expr, ...]
    """Each must be equal on both sides."""

    @property
    def given(self) -> tuple[Expr, ...]:
        return (*self.region.coordinates, *map(twin, self.region.coordinates), HALF)

    def __str__(self) -> str:
        return f"across {self.level.evalf(6)} = 0"

    def sides(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Up to `count` rows with a column for each of `given`, for each side."""
        found = crossings(self.level, self.region, max(_LINES, 2 * count), rng)
        found = found[:, differs(self.switches, self.region, found)]
        # Neighbours in the sequence are spread evenly, and the lines along each axis follow one another.
        order = np.argsort(_ranks_by_axis(found), kind="stable")[:count]
        above, below = found[:, order]
        return [
            np.column_stack([a, b, np.full(len(a), half)]) for a, b, half in ((above, below, 0.5), (below, above, -0.5))
        ]


def _ranks_by_axis(sides: Array) -> Array:
    """For each crossing, how many were found before it along the same axis."""
    axis = np.abs(sides[0] - sides[1]).argmax(axis=1)
    return np.asarray(np.arange(len(axis)) - np.searchsorted(axis, axis))


@dataclass(frozen=True)
class Interfaces:
    surfaces: tuple[Interface, ...] = ()
    switches: tuple[Expr, ...] = ()
    essential: bool = False
    """True if the problem would be another one without them: it has a load, or a jump under a derivative."""


def _inequalities(residuals: Expr, loads: Sequence[Expr]) -> list[Expr]:
    steps = [*residuals.atoms(sympy.Heaviside, sympy.sign), *loads]
    found = [branch.cond for node in residuals.atoms(sympy.Piecewise) for branch in node.args]
    found += [step.args[0] > 0 for step in steps]
    return sorted(
        {c for c in found if c.has(Coordinate) and not is_trained(c) and not c.has(sympy.Eq, sympy.Ne)}, key=str
    )


def _changes_throughout(level: Expr, region: Region, sides: Array) -> bool:
    return bool((is_positive(level, region, sides[0]) != is_positive(level, region, sides[1])).all())


def _distinct_surfaces(region: Region, inequalities: Sequence[Boolean]) -> dict[Expr, Array]:
    """The same surface may be spelled x < 1/2 in one place and Heaviside(2*x - 1) in another."""
    levels = sorted({r.lhs - r.rhs for c in inequalities for r in c.atoms(sympy.Rel) if r.has(Coordinate)}, key=str)
    surfaces: dict[Expr, Array] = {}
    for level in levels:
        sides = crossings(level, region, _LINES, np.random.default_rng(0))
        if sides.size and not any(_changes_throughout(other, region, sides) for other in surfaces):
            surfaces[level] = sides
    return surfaces


def _distinct_switches(switches: Sequence[Expr], region: Region, points: Array) -> tuple[Expr, ...]:
    values = evaluate(switches, region.coordinates, points, limits=False)
    patterns = {(row != row[0]).tobytes(): switch for switch, row in reversed(list(zip(switches, values, strict=True)))}
    return tuple(switch for switch in switches if switch in patterns.values())


@lru_cache(maxsize=64)
def find_interfaces(region: Region, residuals: tuple[Expr, ...]) -> Interfaces:
    everything = sympy.Tuple(*residuals)
    if not everything.has(*JUMPING, sympy.DiracDelta):
        return Interfaces()
    loads = [deltas[0] for r in residuals for term in summands(r) if len(deltas := deltas_of(term)[0]) == 1]
    inequalities = _inequalities(everything, loads)
    switches = [sympy.Piecewise((1, inequality), (0, True)) for inequality in inequalities]
    coefficients = [part for r in residuals for part in (without_fields(r), *slopes(r).values())]
    steps = [node for node in everything.atoms(sympy.Heaviside, sympy.sign) if not is_trained(node)]
    under_derivatives = [node for d in everything.atoms(sympy.Derivative) for node in d.atoms(*JUMPING)]
    surfaces, points, placed, essential = [], [], set(), bool(loads)
    for level, sides in _distinct_surfaces(region, inequalities).items():
        own_loads = [load for load in loads if _changes_throughout(load.args[0], region, sides)]
        if not own_loads and not differs(coefficients, region, sides).any():
            continue
        own_steps = {
            step: (float(a), float(b))
            for step in steps
            if _changes_throughout(step.args[0], region, sides)
            for a, b in evaluate([step], region.coordinates, sides[:, 0])
        }
        own_switches = tuple(switch for switch in switches if differs([switch], region, sides).any())
        conditions = [c for c in JumpConditions(level, own_loads, own_steps).of(residuals) if not c.has(REACTION)]
        surfaces.append(Interface(region, level, own_switches, tuple(conditions)))
        points += list(sides)
        placed |= set(own_loads)
        essential |= bool(under_derivatives) and bool(differs(under_derivatives, region, sides).any())
    if lost := sorted(set(loads) - placed, key=str):
        raise InputError(
            f"{lost[0]} does not lie inside the domain. A load on the boundary, or an impulse at the start, is "
            "not supported as a DiracDelta: write it as a boundary or initial condition."
        )
    used = [switch for switch in switches if any(switch in surface.switches for surface in surfaces)]
    return Interfaces(tuple(surfaces), _distinct_switches(used, region, np.vstack(points)) if used else (), essential)
