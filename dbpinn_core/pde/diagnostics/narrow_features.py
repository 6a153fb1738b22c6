"""Warnings about sources, coefficients and conditions with a feature so narrow that it falls between the points.

Training, the held-out score and the estimate of the error would all miss it, and so agree on a wrong answer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.diagnostics.structure import zero_solves_it
from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.geometry.landmarks import landmarks
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.quadrature import integrands
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import slopes, with_slots
from dbpinn_core.symbolic.symbols import Coordinate

_INSIDE = Location(everywhere=True)
_POINTS_INSIDE = 4096
_POINTS_ALONG_AN_INTERVAL = 1024
_POINTS_ON_A_SURFACE = 384
_FEW = 3
"""A feature that no more than so many of the points touch is narrow."""
_STANDS_OUT = 5
"""A feature is a value so many times further from its neighbours' values than they are from each other."""
_NEGLIGIBLE = 1e-3
"""A narrow feature below this share of the residual's terms changes the solution by less than about 1e-6."""
_POLE_WIDTH = 2e-6
"""A denominator that doubles within this share of a range counts as zero, as r + 1e-8 is meant to."""
_FAR_END = 0.01
"""An infinite range is mapped to [0, 1]. This share at its far end is skipped: even x² would stand out there."""


@dataclass(frozen=True)
class _Residual:
    title: str
    """What the warning calls it, such as "Equation 1"."""
    expression: Expr
    location: Location
    is_equation: bool = False


def _point_count(location: Location, region: Region) -> int:
    """Return the cloud's size: about the fewest that the error estimate or the search for interfaces takes there."""
    dimension = location.dimension(region)
    if location.everywhere:
        return _POINTS_ALONG_AN_INTERVAL if dimension == 1 else _POINTS_INSIDE
    return int(min(_POINTS_INSIDE, _POINTS_ON_A_SURFACE * 2 ** max(dimension - 2, 0)))


class _Cloud:
    """Evenly spread points of one location. A feature that these miss, a trial can miss too."""

    def __init__(self, location: Location, region: Region) -> None:
        self._location, self._region = location, region
        self._count = _point_count(location, region)

    @cached_property
    def rows(self) -> Array:
        return self._location.sample(self._region, self._count, "sobol", np.random.default_rng(0), balanced=True)

    def values(self, formula: Expr, rows: Array) -> Array:
        return np.asarray(evaluate([formula], self._region.symbols, rows, limits=False)[0])

    def _neighbours(self, rows: Array) -> Array:
        """Return (row, neighbour): the numbers of the nearest points of the cloud."""
        from scipy.spatial import KDTree  # noqa: PLC0415 (most commands do not need it)

        tree = KDTree(self._region.to_unit(self.rows))
        return np.asarray(tree.query(self._region.to_unit(rows), max(32, self._count // 32))[1])

    def _is_pole(self, node: Expr) -> bool:
        """Return whether a node is a logarithm or a negative power of something that vanishes on the location."""
        if not (isinstance(node, sympy.log) or (node.is_Pow and node.exp.is_negative)):
            return False
        base = node.args[0]
        if base.is_positive or not base.has(Coordinate):
            return False
        rows = np.vstack([self.rows, *landmarks(node, self._location, self._region)])
        sizes = np.nan_to_num(np.abs(self.values(base, rows)), nan=np.inf)
        steps = _POLE_WIDTH * self._region.lengths[:, None] * np.eye(len(self._region.names), rows.shape[1])
        beside = np.abs(self.values(base, rows[sizes.argmin()] + np.vstack([steps, -steps])))
        return bool((beside > 2 * sizes.min()).any())

    def _without_poles(self, formula: Expr) -> Expr:
        """Return the formula with a constant for each factor such as 1/r. Points cannot miss its wide flanks."""
        return formula.replace(self._is_pole, lambda pole: sympy.Float(np.median(np.abs(self.values(pole, self.rows)))))

    def _at_finite_places(self, rows: Array) -> Array:
        unit, is_infinite = self._region.to_unit(rows), np.isinf([span.ends for span in self._region.spans])
        is_far = (is_infinite[:, 0] & (unit < _FAR_END)) | (is_infinite[:, 1] & (unit > 1 - _FAR_END))
        return np.asarray(rows[~is_far.any(axis=1)])

    def hidden_feature(self, formula: Expr, least_height: float) -> Array | None:
        """Return a row at which the formula stands out from all but a few of the cloud's points nearby, or None."""
        if not formula.has(Coordinate) or formula.has(sympy.nan, sympy.zoo):
            return None
        formula = self._without_poles(formula)
        for rows in map(self._at_finite_places, landmarks(formula, self._location, self._region)):
            nearby = np.sort(self.values(formula, self.rows)[self._neighbours(rows)], axis=1)
            low, high, values = nearby[:, _FEW], nearby[:, -1 - _FEW], self.values(formula, rows)
            heights = np.maximum(values - high, low - values)
            stands_out = np.isfinite(heights) & (heights > np.maximum(_STANDS_OUT * (high - low), least_height))
            if stands_out.any():
                return np.asarray(rows[stands_out][heights[stands_out].argmax()])
        return None


def _residuals(problem: Statement) -> Iterator[_Residual]:
    """Yield the equations and conditions. An integral over whole ranges stands as its integrand."""
    for number, equation in enumerate(problem.residuals, start=1):
        yield _Residual(f"Equation {number}", equation, _INSIDE, is_equation=True)
    for term, parts in problem.terms.items():
        for part in parts:
            for location, expression in part.expressions():
                if not expression.has(sympy.Integral):
                    yield _Residual(f"The condition '{term}'", expression, location or _INSIDE)
                    continue
                for limits, integrand in integrands(expression).items():
                    if limits and all(coordinate.ends == tuple(ends) for coordinate, *ends in limits):
                        yield _Residual(f"The integral in '{term}'", integrand, _INSIDE)


def _narrow_part(subject: Subject, residual: _Residual, looks_undriven: bool) -> tuple[str, Array] | None:
    """Return which part of a residual has a narrow feature, and a row at that feature. None if no part has.

    If the points see no source or value at all, `looks_undriven` is true, and no source is too small to count.
    """
    region, scales, cloud = subject.region, subject.scales, _Cloud(residual.location, subject.region)
    plain, slots = with_slots(residual.expression)
    given = {unknown: sympy.Float(unknown.start or 1) for unknown in subject.problem.unknowns}
    given |= {region.coordinates[region.axis(name)]: sympy.Float(value) for name, value in residual.location.fixed}
    # The source is the residual with each field at its offset. A nonlinear coefficient may vanish there, so the
    # coefficients are taken a little away from it.
    at_rest = given | {slot.symbol: sympy.Float(scales.offset(slot)) for slot in slots}
    in_motion = given | {slot.symbol: sympy.Float(scales.offset(slot) + subject.typical(slot) / 3) for slot in slots}
    coefficients = {slot: slope.xreplace(in_motion) for slot, slope in slopes(residual.expression).items()}

    terms = [np.abs(cloud.values(coefficients[slot], cloud.rows)) * subject.typical(slot) for slot in slots]
    negligible = _NEGLIGIBLE * float(np.median(np.nan_to_num(sum(terms))))
    for slot, coefficient in coefficients.items():
        if (row := cloud.hidden_feature(coefficient, negligible / subject.typical(slot))) is not None:
            return "coefficient", row
    if (row := cloud.hidden_feature(plain.xreplace(at_rest), 0 if looks_undriven else negligible)) is not None:
        return "source" if residual.is_equation else "feature in its prescribed value or flux", row
    return None


def warnings_about_narrow_features(subject: Subject) -> Iterator[str]:
    region, looks_undriven = subject.region, zero_solves_it(subject)
    for residual in _residuals(subject.problem):
        is_at_infinity = any(np.isinf(value) for _, value in residual.location.fixed)
        if residual.location.dimension(region) == 0 or is_at_infinity:
            continue
        with np.errstate(all="ignore"):
            found = _narrow_part(subject, residual, looks_undriven)
        if found:
            part, row = found
            place = ", ".join(f"{name}={value:.4g}" for name, value in zip(region.names, row, strict=False))
            remedy = ", or write a point source as a DiracDelta" if part == "source" else ""
            yield (
                f"{residual.title} has a narrow {part} near {place}. It falls between the points, so training and the "
                f"estimate of the error can both miss it. Widen it, or solve on a smaller domain around it{remedy}."
            )
