"""The surfaces at which a start may disagree with its surroundings: the boundary's faces, and breaks within it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from dbpinn_core.pde.geometry.level_sets import crossings
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.shapes import Disc
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.symbols import Coordinate, normal

_AT_ZERO = (sympy.Heaviside, sympy.Abs, sympy.sign)
_EXTREMES = (sympy.Max, sympy.Min)
_STEPPED = (sympy.Piecewise, sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod, sympy.atan2)
_MOST_BREAKS = 8


@dataclass(frozen=True, eq=False)
class Face:
    group: str
    """Faces of one group do not meet."""
    distance: Expr
    onto: dict[Symbol, Expr]
    """Replacements that put an expression on the face, and give its normal."""
    across: Expr
    """A coordinate along which the diffusivity is that across the face."""
    rows: Array

    @property
    def is_in_the_domain(self) -> bool:
        return len(self.rows) > 0 and not np.isnan(self.rows).any()


def is_smooth(expression: Expr) -> bool:
    """False if it holds anything that may jump or kink as a coordinate varies."""
    return not any(node.has(Coordinate) for node in expression.atoms(*_AT_ZERO, *_EXTREMES, *_STEPPED))


def _rows(region: Region, start: float, shape: Disc | None, **fixed: float) -> Array:
    location = Location(tuple(sorted({**fixed, region.time.name: start}.items())), shape)
    return location.sample(region, 32, "sobol", np.random.default_rng(0))


def boundary_faces(region: Region, start: float) -> Iterator[Face]:
    space = [region.coordinates[axis] for axis in region.space]
    for c in space:
        for end, sign in zip(c.ends, (-1, 1), strict=True):
            if np.isfinite(end):
                onto = {normal(other): sympy.Integer(sign * (other == c)) for other in space} | {c: sympy.Float(end)}
                yield Face(c.name, sign * (end - c), onto, c, _rows(region, start, None, **{c.name: end}))
    for disc in (shape for shape in region.shapes if isinstance(shape, Disc)):
        offsets = [c - float(middle) for c, middle in zip(space, disc.center, strict=False)]
        squared, sign = sum(offset**2 for offset in offsets), 1 if disc is region.outline else -1
        # Inside, the true distance has a kink at the centre.
        distance = (disc.radius**2 - squared) / (2 * disc.radius) if sign > 0 else sympy.sqrt(squared) - disc.radius
        normals = {normal(c): sign * offset / disc.radius for c, offset in zip(space, offsets, strict=False)}
        onto = dict.fromkeys(map(normal, space), sympy.S.Zero) | normals
        yield Face("discs", distance, onto, space[0], _rows(region, start, disc))


def _levels(expression: Expr) -> list[Expr]:
    """Expressions that change their sign where this one may jump or kink."""
    levels = [node.args[0] for node in expression.atoms(*_AT_ZERO)]
    levels += [node.lhs - node.rhs for node in expression.atoms(Relational)]
    return levels + [a - b for node in expression.atoms(*_EXTREMES) for a, b in combinations(node.args, 2)]


def breaks_of(expression: Expr, region: Region, start: float) -> Iterator[tuple[Face, Face]]:
    """The upper and the lower side of each plane across a coordinate at which the expression may jump or kink."""
    for axis in region.space:
        c, pairs = region.coordinates[axis], list[Array]()
        for level in (found_level for found_level in _levels(expression) if found_level.free_symbols == {c}):
            pairs += list(np.sort(crossings(level, region, 16, np.random.default_rng(0))[:, :, axis].T))
        pairs.sort(key=tuple)
        distinct = [pair for n, pair in enumerate(pairs) if not n or pair[0] - pairs[n - 1][0] > region.slack[axis]]
        if len(distinct) > _MOST_BREAKS:
            continue
        for below, above in distinct:
            middle = float(below + above) / 2
            rows = np.nan_to_num(_rows(region, start, None, **{c.name: middle}))
            upper, lower = (Face(c.name, c - middle, {c: sympy.Float(side)}, c, rows) for side in (above, below))
            yield upper, lower
