"""Find a problem's scales from its definition and its measurements, as a numerical analyst would.

1. Prescribed and measured values give a field its offset (their midrange) and its size (half their range).
2. A field with no size yet takes the one at which its largest term balances the rest of an equation or condition.
3. A source that no term could balance enlarges a field until one can.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.pde.scaling.chart import Chart, KnownParts
from dbpinn_core.pde.scaling.coordinate_map import UnitMap
from dbpinn_core.pde.scaling.magnitudes import Magnitudes, rms
from dbpinn_core.pde.scaling.rates import rate_of_oscillation, rates_of_data
from dbpinn_core.pde.scaling.scales import UNSCALED, Scales
from dbpinn_core.pde.singularities.far_field import decaying_fields
from dbpinn_core.pde.statement.parts import MeasuredValues
from dbpinn_core.pde.statement.symmetries import free_factor
from dbpinn_core.pde.terms.kinds import survey
from dbpinn_core.pde.terms.measurements import Measurements
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.symbols import Field, Unknown

_ROUNDING = 1e-11
_DRAWS = 64
_LARGEST_LOG_SIZE = 150.0
_BISECTIONS = 48


def chart_of(problem: BoundProblem, known: KnownParts | None = None) -> Chart:
    """The one on which sizes are judged. By default, the parts that are taken out are those that always are."""
    parts = tuple(problem.known_parts.items()) if known is None else known
    return Chart(UnitMap(problem.region, problem.interfaces.switches), parts, decaying_fields(problem))


def _typical(terms: Array) -> Any:
    """Over the rows. The median, since a coefficient such as 1/r would own a mean."""
    return np.where(np.median(terms, axis=-1) > 0, np.median(terms, axis=-1), rms(terms))


def geometric_median(values: Sequence[float]) -> float:
    return float(np.exp(np.median(np.log(values))))


def _has_data_with_rates(source: Surveyed) -> bool:
    """An equation's data vary along all coordinates, and those of a condition on a plane along the others."""
    location = source.location
    is_on_a_plane = location is not None and bool(location.fixed) and location.shape is None
    return source.kind == "equation" or (source.kind == "condition" and is_on_a_plane)


@dataclass
class _Residual:
    source: Surveyed
    magnitudes: Magnitudes
    rates: Mapping[str, float]
    """Those of its own data."""


def _order_of(field: Field, residual: _Residual) -> int:
    return max(len(slot.along) for slot in residual.magnitudes.slots if slot.field == field)


class _Finder:
    def __init__(self, problem: BoundProblem, chart: Chart, surveyed: Sequence[Surveyed]) -> None:
        self._problem, self._region = problem, problem.region
        self._inside = surveyed[0].rows
        self._all = [_Residual(s, Magnitudes(chart, s.residual, s.given, s.sides), {}) for s in surveyed]
        self.offsets: dict[str, float] = {}
        self.sizes: dict[str, float] = dict.fromkeys((field.name for field in problem.fields), 0.0)
        self.rates: dict[str, float] = {}
        self._settled: set[str] = set()

    @property
    def scales(self) -> Scales:
        return Scales(self.offsets, self.sizes, self.rates)

    def _noise(self, residual: _Residual) -> float:
        """The drive is rounding below this: sin(πx) at x = 1 is not quite 0, nor is 293.15 less an offset."""
        magnitudes, rows = residual.magnitudes, residual.magnitudes.sides[0][: len(self._inside)].copy()
        rows[:, : self._inside.shape[1]] = self._inside[: len(rows)]
        at_zero = np.abs(magnitudes.drive(UNSCALED, rows))
        return _ROUNDING * float(np.median(np.nan_to_num(at_zero, posinf=0)))

    def _is_rounding(self, residual: _Residual, drive: Array) -> bool:
        """A closed-form part cancels in the equation only up to rounding, which the slightest move changes."""
        nudged = np.nextafter(residual.magnitudes.sides[0], np.inf) * (1 + 1e-15)
        moved = residual.magnitudes.drive(self.scales, nudged)
        is_left = (drive != 0) | (moved != 0)  # How often it cancels exactly depends on the processor.
        if not is_left.any():
            return True
        return bool(np.median(np.abs(moved - drive)[is_left]) > 0.01 * np.median(np.abs(drive)[is_left]))

    def _drive(self, residual: _Residual) -> float:
        drive = residual.magnitudes.drive(self.scales)
        if residual.source.kind == "equation":
            if self._is_rounding(residual, drive):
                return 0.0
            # Near a singularity, a few points would own the mean.
            drive = np.minimum(np.abs(drive), np.quantile(np.nan_to_num(np.abs(drive)), 0.995))
        size = float(rms(drive))
        return size if size > self._noise(residual) else 0.0

    def _resting_values(self, residual: _Residual) -> Array:
        """The values of a residual's one field that satisfy it if all derivatives are zero."""
        magnitudes = residual.magnitudes
        slopes = [slope for slot, slope in zip(magnitudes.slots, magnitudes.slopes, strict=True) if not slot.along]
        if len(magnitudes.fields) > 1 or len(magnitudes.sides) > 1 or not slopes:
            return np.empty(0)
        value = next(slot for slot in magnitudes.slots if not slot.along).symbol
        if slopes[0].has(value):
            return np.empty(0)
        drive = magnitudes.drive(UNSCALED)
        with np.errstate(all="ignore"):
            values = -np.where(np.abs(drive) > self._noise(residual), drive, 0)
            values = values / magnitudes.at(slopes, magnitudes.sides[0], [0] * len(magnitudes.slots))[0]
        return np.asarray(values[np.isfinite(values)])

    def take_prescribed_values(self) -> None:
        prescribed: dict[str, list[float]] = defaultdict(list)
        resting: dict[str, list[float]] = defaultdict(list)
        for residual in self._all:
            if len(values := self._resting_values(residual)):
                name = residual.magnitudes.fields[0].name
                if len(residual.magnitudes.slots) == 1:
                    prescribed[name] += [values.min(), values.max()]
                elif values.std() <= 0.1 * abs(values.mean()):  # Such as the air's temperature in a Robin condition.
                    resting[name].append(values.mean())
        for name, ends in (resting | prescribed).items():
            self.offsets[name] = float(max(ends) + min(ends)) / 2 + 0.0
            if name in prescribed and max(ends) - min(ends) > _ROUNDING * abs(self.offsets[name]):
                self.sizes[name] = float(max(ends) - min(ends)) / 2
        self._apply_overrides()

    def _apply_overrides(self) -> None:
        for field in (field for field in self._problem.fields if field in self._problem.scales):
            offset, self.sizes[field.name] = self._problem.scales[field]
            self.offsets[field.name] = self.offsets.get(field.name, 0.0) if offset is None else offset
            self._settled.add(field.name)

    def take_rates(self) -> None:
        region = self._region
        for residual in self._all:
            if _has_data_with_rates(residual.source) and self._drive(residual):
                fixed = dict(residual.source.location.fixed) if residual.source.location else {}
                axes = [axis for axis, name in enumerate(region.names) if name not in fixed]
                residual.rates = rates_of_data(residual.magnitudes, axes, region, self.scales)
        self.rates = {name: max(r.rates.get(name, math.pi) for r in self._all) for name in region.names}
        if region.time is not None:
            equations = [residual.magnitudes for residual in self._all if residual.source.kind == "equation"]
            swing = rate_of_oscillation(equations, region, self.rates)
            self.rates[region.time.name] = max(self.rates[region.time.name], swing)
            for residual in (r for r in self._all if r.source.kind != "equation"):
                residual.rates = {**residual.rates, region.time.name: self.rates[region.time.name]}
        for coordinate, length in zip(region.coordinates, region.lengths, strict=True):
            if coordinate in self._problem.scales:
                self.rates[coordinate.name] = math.pi * length / self._problem.scales[coordinate][1]
                for residual in self._all:
                    residual.rates = {**residual.rates, coordinate.name: self.rates[coordinate.name]}

    def _term(self, residual: _Residual, field: Field, size: float) -> float:
        """The largest term of this field, if it had this size."""
        scales = replace(self.scales, sizes=self.sizes | {field.name: size})
        terms = _typical(residual.magnitudes.terms(scales, residual.rates))
        return float(
            max(term for slot, term in zip(residual.magnitudes.slots, terms, strict=True) if slot.field == field)
        )

    def _balancing(self, residual: _Residual, field: Field, target: float) -> float:
        """The size at which the field's largest term reaches `target`. 0 if there is none."""
        if not target > 0:
            return 0.0
        is_linear = not residual.magnitudes.holds_fields(*residual.magnitudes.slopes)
        if not is_linear:
            return self._balancing_by_bisection(residual, field, target)
        at_size_one = self._term(residual, field, 1.0)
        return target / at_size_one if at_size_one else 0.0

    def _balancing_by_bisection(self, residual: _Residual, field: Field, target: float) -> float:
        low = -_LARGEST_LOG_SIZE
        high = _LARGEST_LOG_SIZE
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            term = self._term(residual, field, math.exp(middle))
            has_overflowed = term <= 0 <= middle
            if term < target and not has_overflowed:
                low = middle
            else:
                high = middle
        is_inside = abs(high) < _LARGEST_LOG_SIZE - 1
        if is_inside and self._term(residual, field, math.exp(high)) >= target:
            return math.exp(high)
        return 0.0

    def _others(self, residual: _Residual, field: Field) -> float:
        """The largest of the other fields' terms."""
        terms = _typical(
            residual.magnitudes.terms(replace(self.scales, sizes=self.sizes | {field.name: 0}), residual.rates)
        )
        return float(max(terms))

    def _from_balance(self, field: Field, residuals: Sequence[_Residual]) -> float:
        """A drive that only this field can balance decides. Failing that, the other fields' terms have a vote each."""
        needed: list[float] = []
        votes: list[float] = []
        for residual in (r for r in residuals if field in r.magnitudes.fields):
            others = self._others(residual, field)
            size = self._balancing(residual, field, max(self._drive(residual), others))
            if size and others:
                votes.append(size)
            elif size:
                needed.append(size)
        if needed:
            return max(needed)
        if votes:
            return geometric_median(votes)
        return 0.0

    def _unsized(self, fields: Sequence[Field]) -> list[Field]:
        return [field for field in fields if not self.sizes[field.name]]

    def balance(self) -> None:
        guessed = []
        while unsized := self._unsized(self._problem.fields):
            decisive = [residual for residual in self._all if len(self._unsized(residual.magnitudes.fields)) == 1]
            found = {field: self._from_balance(field, decisive) for field in unsized}
            if not any(found.values()):
                found = {field: self._from_balance(field, self._all) for field in unsized}
                guessed += [field for field, size in found.items() if size]
            if not any(found.values()):
                break
            self.sizes |= {field.name: size for field, size in found.items()}
        for field in guessed:
            self.sizes[field.name] = min(self.sizes[field.name], self._from_balance(field, self._all) or math.inf)

    def meet_the_drives(self) -> None:
        for residual in (r for r in self._all if r.source.kind != "observed"):
            fields = [field for field in residual.magnitudes.fields if field.name not in self._settled]
            terms = {field: self._term(residual, field, self.sizes[field.name]) for field in residual.magnitudes.fields}
            if fields and (drive := self._drive(residual)) > max(terms.values()):
                # Gravity is balanced by the pressure, not by the velocity: the field of the lowest order goes first.
                field = min(fields, key=lambda f: (_order_of(f, residual), -terms[f]))
                self.sizes[field.name] = max(self.sizes[field.name], self._balancing(residual, field, drive))

    def finish(self) -> None:
        for name in self._problem.complex_names:  # The two parts turn into each other.
            parts = [part for part in (f"{name}_re", f"{name}_im") if part not in self._settled]
            size = max((abs(self.offsets.pop(part, 0)) + self.sizes[part] for part in parts), default=0)
            self.sizes |= dict.fromkeys(parts, size)
        for name, size in self.sizes.items():
            self.sizes[name] = size or abs(self.offsets.get(name, 0)) or 1.0
        if free_factor(self._problem.written):  # A start without a node leads to the lowest mode, not to one by chance.
            self.offsets |= {name: size for name, size in self.sizes.items() if name not in self._settled}
        self.sizes |= {unknown.name: self._size_of(unknown) for unknown in self._problem.unknowns}

    def _moves(self, unknown: Unknown) -> Iterator[tuple[float, bool]]:
        """For each residual: the change that would move it by its own size, and whether the unknown is just added."""
        for magnitudes in (residual.magnitudes for residual in self._all if unknown in residual.magnitudes.unknowns):
            slope = magnitudes.slope_in(unknown)
            if effect := rms(magnitudes.over_states([slope], self.scales)[0] / magnitudes.divisor(self.scales)):
                yield 1 / float(effect), not magnitudes.holds_fields(slope) and not slope.has(unknown)

    def _size_of(self, unknown: Unknown) -> float:
        if unknown in self._problem.scales:
            return self._problem.scales[unknown][1]
        moves = list(self._moves(unknown))
        start = abs(unknown.start)
        size = min((move for move, _ in moves), default=start or 1.0)
        is_only_added = all(is_added for _, is_added in moves)
        if is_only_added or not start:
            return size
        return min(size, start)


def _first_draws(problem: BoundProblem) -> Iterator[Surveyed]:
    """Stand-ins for the observations that each seed draws for itself, since scales must be the same for all."""
    for term, parts in problem.terms.items():
        if any(part.is_drawn for part in parts):
            pool = reference_samples(problem, 10_000)
            drawn = pool.take(np.random.default_rng(0).choice(len(pool.points), _DRAWS))
            yield from Measurements(problem, term, MeasuredValues(drawn)).surveyed()


def _balanced(problem: BoundProblem, chart: Chart, surveyed: Sequence[Surveyed]) -> _Finder:
    finder = _Finder(problem, chart, surveyed)
    finder.take_prescribed_values()
    finder.take_rates()
    finder.balance()
    finder.meet_the_drives()
    return finder


def find_scales(problem: BoundProblem, known: KnownParts | None = None) -> Scales:
    """The same for every method and seed. The reference has no say, unless observations of it are all there is."""
    return _find_scales(problem, chart_of(problem, known))


@lru_cache(maxsize=32)
def _find_scales(problem: BoundProblem, chart: Chart) -> Scales:
    surveyed = survey(problem)
    finder = _balanced(problem, chart, surveyed)
    if not any(finder.sizes.values()) and (drawn := list(_first_draws(problem))):
        finder = _balanced(problem, chart, [*surveyed, *drawn])
    finder.finish()
    return finder.scales
