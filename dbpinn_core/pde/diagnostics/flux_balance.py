"""Warnings about steady conservation laws whose sources and prescribed fluxes do not balance. Nothing solves those.

If an equation is div F + s = 0, and the conditions fix F·n on the whole boundary, then ∮ F·n + ∫ s must vanish. That
covers a sealed plate with a source, a flow that enters and cannot leave, and a free beam under a load.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.diagnostics.boundaries import inner_conditions
from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.geometry.locations import boundary
from dbpinn_core.pde.geometry.sampling import unit_points
from dbpinn_core.pde.singularities.jump_conditions import summands
from dbpinn_core.pde.singularities.point_sources import place_and_strength
from dbpinn_core.pde.statement.extents import confined_fields
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import JUMPING, Slot, expanded, slopes, with_slots, without_fields
from dbpinn_core.symbolic.symbols import Coordinate, Unknown

_POINTS_FOR_A_QUICK_TEST = 128
_POINTS = 4096
_REPEATS = 4
"""The integrals are taken on so many sets of points. Their spread shows how exact they are."""
_FEWEST_ON_A_PART = 8
_ROUNDING = 1e-7
_TOLERANCE = 1e-3
"""A smaller imbalance, as a share of all that flows in and out, is no fault."""
_MOST_NEWTON_STEPS = 30


@dataclass(frozen=True)
class _Law:
    """An equation times an integrating factor, such as the r of polar coordinates, as div F + s."""

    factor: Expr
    flux: dict[Coordinate, Expr]
    source: Expr
    """What integration by parts leaves over. The equation is a conservation law if this depends on no field."""


@dataclass(frozen=True)
class _Totals:
    """Integrals of a law, each divided by the domain's volume."""

    net: float
    """∮ F·n + ∫ s."""
    gross: float
    """∮ |F·n| + ∫ |s|."""


def _order(expression: Expr) -> int:
    return max((len(slot.along) for slot in slopes(expression)), default=0)


def _by_parts(equation: Expr, factor: Expr, space: list[Coordinate]) -> _Law:
    """Move each derivative into the flux, the highest first: c·∂w = ∂(c·w) − w·∂c."""
    flux, rest = dict.fromkeys(space, sympy.S.Zero), factor * expanded(equation)
    for order in range(_order(equation), 0, -1):
        coefficients = slopes(rest)
        nodes = {slot.symbol: slot.node for slot in coefficients}
        for slot in (slot for slot in coefficients if len(slot.along) == order):
            for position, coordinate in enumerate(slot.along):  # A mixed derivative is shared among its directions.
                lower = Slot(slot.field, slot.along[:position] + slot.along[position + 1 :])
                part = coefficients[slot].xreplace(nodes) * lower.node / order
                flux[coordinate] += part
                rest -= expanded(part.diff(coordinate))
    return _Law(factor, flux, rest)


class _Balance:
    """The integrals of a problem's conservation laws."""

    def __init__(self, subject: Subject) -> None:
        self._subject, self._region = subject, subject.region
        located = [(part.location, part.residual) for part in subject.conditions if part.location]
        self._periodic = {self._region.axis(location.periodic) for location, _ in located if location.periodic}
        self._conditions = [
            (location, residual)
            for location, residual in located
            if not location.periodic and location.dimension(self._region) == len(self._region.names) - 1
        ]
        self.space = [self._region.coordinates[axis] for axis in self._region.space]

    @cached_property
    def _inside(self) -> Array:
        """A few rows inside the domain: coordinates, and zeros for the normal."""
        points = self._subject.equations[0].rows[:_POINTS_FOR_A_QUICK_TEST]
        return np.hstack([points, np.zeros_like(points)])

    def may_fix_the_flux(self, equation: Expr) -> bool:
        """Return False if the conditions have too few derivatives to prescribe the flux, as held values have."""
        orders = [_order(residual) for _, residual in self._conditions]
        return not orders or max(orders) >= _order(equation) - 1

    def factors(self, equation: Expr) -> list[Expr]:
        """Return the factors that may make a conservation law of an equation, such as the r of polar coordinates."""
        radii = [self._region.coordinates[axis] for axis in self._region.space if axis not in self._periodic]
        factors = [sympy.S.One, *(radius**power for radius in radii for power in (1, 2))]
        leading = slopes(equation)[max(slopes(equation), key=lambda slot: len(slot.along))]
        if leading.free_symbols and leading.free_symbols <= set(radii) and not leading.has(*JUMPING):
            factors += [factor / leading for factor in factors]
        return factors

    def _random_state(self, slots: list[Slot], count: int, seed: int) -> Array:
        """Return (row, slot or unknown): arbitrary values of the size that each is expected to have."""
        subject = self._subject
        offsets = [*map(subject.scales.offset, slots), *(unknown.start for unknown in subject.problem.unknowns)]
        sizes = [*map(subject.typical, slots), *(abs(unknown.start) or 1 for unknown in subject.problem.unknowns)]
        return np.asarray(offsets + np.random.default_rng(seed).uniform(0.2, 1, (count, len(sizes))) * sizes)

    def _evaluate(self, expressions: list[Expr], rows: Array, slots: list[Slot], state: Array) -> Array:
        symbols = (*self._region.symbols, *(slot.symbol for slot in slots), *self._subject.problem.unknowns)
        plain = [with_slots(expression)[0] for expression in expressions]
        return evaluate(plain, symbols, np.hstack([rows, state]), limits=False)

    def is_conserved(self, equation: Expr, law: _Law) -> bool:
        """Return whether the law's source depends on no field and no unknown."""
        slots, rows = _slots_of([equation, law.source]), self._inside
        first, second = (
            self._evaluate([law.source, law.factor * equation], rows, slots, self._random_state(slots, len(rows), seed))
            for seed in (0, 1)
        )
        of_source, of_equation = np.abs(first - second)
        return bool(of_source.max() <= _ROUNDING * np.median(of_equation))

    def _meeting_the_conditions(self, rows: Array, slots: list[Slot], state: Array) -> Array:
        """Return the nearest state that meets, at each row, the conditions that hold there."""
        if not self._conditions:
            return state
        residuals = [residual for _, residual in self._conditions]
        holds = np.array([location.covers(self._region, rows) for location, _ in self._conditions])
        derivatives = [slopes(residual).get(slot, sympy.S.Zero) for residual in residuals for slot in slots]
        sizes, state = np.array([self._subject.typical(slot) for slot in slots]), state.copy()
        for _ in range(_MOST_NEWTON_STEPS):
            errors = np.where(holds, self._evaluate(residuals, rows, slots, state), 0).T
            jacobian = self._evaluate(derivatives, rows, slots, state).T.reshape(len(rows), len(residuals), len(slots))
            jacobian = np.where(holds.T[:, :, None], np.nan_to_num(jacobian * sizes, posinf=0, neginf=0), 0)
            norms = np.linalg.norm(jacobian, axis=2, keepdims=True).clip(min=1e-300)
            step = (np.linalg.pinv(jacobian / norms, rcond=1e-10) @ (errors[:, :, None] / norms))[:, :, 0]
            state[:, : len(slots)] -= step * sizes
            if np.abs(step).max() < _ROUNDING:
                break
        return state

    def _outflow(self, law: _Law, rows: Array) -> Array | None:
        """Return F·n at rows of the boundary, or None if the conditions leave it open anywhere."""
        slots = _slots_of([*law.flux.values(), *(residual for _, residual in self._conditions)])
        normals = rows[:, len(self._region.names) :][:, self._region.space].T
        is_periodic = np.isin(self._region.space, list(self._periodic))[:, None]
        normals[is_periodic & (np.abs(normals) == 1)] = 0  # What leaves by one periodic face enters by the other.

        def across(state: Array) -> Array:
            flux = self._evaluate(list(law.flux.values()), rows, slots, state)
            return np.asarray(np.where(normals != 0, flux * normals, 0).sum(axis=0))

        # The conditions fix the flux if it is the same in two arbitrary states that meet them.
        free = [self._random_state(slots, len(rows), seed) for seed in (0, 1)]
        first, second = (across(self._meeting_the_conditions(rows, slots, state)) for state in free)
        rounding = _ROUNDING * np.abs(across(free[0])).mean()
        if not np.abs(first - second).max() <= rounding:
            return None
        return np.where(np.abs(first) > rounding, first, 0)

    def _area_by_volume(self, rows: Array) -> float | None:
        """Return the boundary's area over the domain's volume, or None if the rows all but miss a part of it."""
        region = self._region
        if any(location.covers(region, rows).sum() < _FEWEST_ON_A_PART for location, _ in self._conditions):
            return None
        points, normals = (half[:, region.space] for half in np.split(rows, 2, axis=1))
        by_axis = ((points - points.mean(axis=0)) * normals).mean(axis=0)  # Along each axis, ∮ x·n is the volume.
        return float(1 / by_axis.mean()) if np.ptp(by_axis) < 0.2 * by_axis.mean() else None

    def _sources(self, equation: Expr, law: _Law, rng: np.random.Generator) -> Array:
        """Return values whose mean is that of the source over the domain, its point sources included."""
        region, slots = self._region, _slots_of([law.source])
        points = region.scaled(unit_points("sobol", _POINTS, len(region.names), rng))
        is_inside, rows = region.contains(points), np.hstack([points, np.zeros_like(points)])
        sources = np.where(
            is_inside, self._evaluate([law.source], rows, slots, self._random_state(slots, len(rows), 0))[0], 0
        )
        for term in (term for term in summands(equation) if term.has(sympy.DiracDelta)):
            place, strength = place_and_strength(law.factor * term, region)
            axes, moved = [region.axis(coordinate.name) for coordinate in place], points.copy()
            moved[:, axes] = [float(value) for value in place.values()]
            density = evaluate([strength], region.coordinates, moved)[0] / region.lengths[axes].prod()
            sources += np.where(region.contains(moved), density, 0)
        return np.asarray(sources / is_inside.mean())

    def totals(self, equation: Expr, law: _Law) -> list[_Totals]:
        """Return the law's integrals on each set of points. There are none if the problem leaves them open."""
        rng, totals = np.random.default_rng(0), []
        if (
            self._outflow(law, boundary().sample(self._region, _POINTS_FOR_A_QUICK_TEST, "sobol", rng, balanced=True))
            is None
        ):
            return []
        for _ in range(_REPEATS):
            rows = boundary().sample(self._region, _POINTS, "sobol", rng)
            outflow, area = self._outflow(law, rows), self._area_by_volume(rows)
            if outflow is None or area is None:
                return []
            sources = self._sources(equation, law, rng)
            net, gross = area * outflow.mean() + sources.mean(), area * np.abs(outflow).mean() + np.abs(sources).mean()
            totals.append(_Totals(float(net), float(gross)))
        return totals


def _slots_of(expressions: list[Expr]) -> list[Slot]:
    return sorted({slot for expression in expressions for slot in slopes(expression)}, key=str)


def _can_be_integrated(equation: Expr, subject: Subject, space: list[Coordinate]) -> bool:
    """Return whether an equation is steady, and has no point load that is unknown or the derivative of a jump."""
    along = {coordinate for slot in slopes(equation) for coordinate in slot.along}
    jumps = [node.expr for node in equation.atoms(sympy.Derivative) if node.has(*JUMPING)]
    if not along or not along <= set(space) or any(without_fields(jump) != 0 for jump in jumps):
        return False
    try:
        loads = [place_and_strength(term, subject.region) for term in summands(equation) if term.has(sympy.DiracDelta)]
    except InputError:
        return False
    return not any(sympy.Tuple(strength, *place.values()).has(Unknown) for place, strength in loads)


def _imbalance(balance: _Balance, equation: Expr) -> float:
    """Return the share of all that flows in and out which is left over. 0 if none is, or if that cannot be told."""
    for factor in balance.factors(equation):
        law = _by_parts(equation, factor, balance.space)
        if not balance.is_conserved(equation, law):
            continue
        totals = balance.totals(equation, law)
        if not totals:
            break
        nets, gross = np.array([total.net for total in totals]), totals[0].gross
        if np.abs(nets).min() > _TOLERANCE * gross + 5 * np.ptp(nets):
            return abs(totals[0].net) / gross
    return 0.0


def warnings_about_the_balance(subject: Subject) -> Iterator[str]:
    region = subject.region
    inner = [part.location.dimension(region) for part in inner_conditions(subject) if part.location]
    has_a_held_plane = len(region.names) - 1 in inner  # It takes up whatever is left over.
    if not region.space or not region.is_finite or has_a_held_plane or confined_fields(subject.problem):
        return
    if subject.problem.has_unlocated_conditions:  # One of them may take it up too.
        return
    balance = _Balance(subject)
    for number, equation in enumerate(subject.problem.residuals, start=1):
        if not (_can_be_integrated(equation, subject, balance.space) and balance.may_fix_the_flux(equation)):
            continue
        with np.errstate(all="ignore"):
            share = _imbalance(balance, equation)
        if share:
            yield (
                f"In equation {number}, the source and the fluxes through the boundary do not balance: {share:.1%} of "
                "what flows in and out is left over, so there is no steady solution. Check their signs and sizes, or "
                "let the rest leave, as a held value or a Robin condition does."
            )
