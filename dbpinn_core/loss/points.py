"""A trial's training points. They depend on the seed and the place, never on the method or the term."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.conditions import Observed, Pooled
from dbpinn_core.definition.integrals import quadrature
from dbpinn_core.definition.interfaces import Interface
from dbpinn_core.definition.locations import Location
from dbpinn_core.definition.problem import INTERFACE, RESIDUAL, Problem
from dbpinn_core.definition.reference import reference_samples
from dbpinn_core.definition.region import Region
from dbpinn_core.definition.samples import Samples
from dbpinn_core.definition.survey import measured_residuals
from dbpinn_core.loss.terms import MERGED, condition_terms
from dbpinn_core.scaling.layers import training_region
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import SettingError
from dbpinn_core.support.hashing import digest, stream

_HOLD_OUT_ONE_IN = 10


@dataclass
class PointSet:
    """Points, and the residuals that one term takes at them."""

    term: str
    kind: str
    place: str
    given: tuple[Any, ...]
    sides: list[Array]
    """Rows with a column for each of `given`. A periodic condition and an interface have two sides."""
    residuals: list[Any] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    """For each residual, the key by which `Problem(scales=...)` can give its size."""
    averaged: bool = False
    """If true, `sides` holds the nodes of an integral, and an error is the mean over them."""

    def add(self, residual: Any, share: float, label: str) -> "PointSet":
        self.residuals.append(residual)
        self.shares.append(share)
        self.labels.append(label)
        return self


class Points:
    """With `fresh`, other points than training sees. With `held_out`, also the observations that it is not shown."""

    def __init__(self, problem: Problem, settings: Settings, held_out: bool = False, fresh: bool = False) -> None:
        self._problem, self._settings, self._held_out, self._fresh = problem, settings, held_out, fresh or held_out
        self._sampled: dict[str, list[Array]] = {}
        region = self._covered()
        inside = region.interior(settings.interior_points, settings.sampling, self._rng("interior"))
        self.sets = [PointSet(RESIDUAL, "interior", "the interior", region.coordinates, [inside])]
        for number, residual in enumerate(problem.residuals, 1):
            self.sets[0].add(residual, 1, f"equation {number}")
        by_place: dict[tuple[str, str], PointSet] = {}
        for label, parts in condition_terms(problem, settings).items():
            term = label if settings.split_conditions else MERGED
            for part in parts:
                if isinstance(part, Pooled):
                    self._add_conditions(term, label, part, by_place)
                elif len((samples := self._observations(part)).points):
                    self._add_observations(term, label, samples)
        for number, surface in enumerate(self._surfaces()):
            self._add_interface(INTERFACE if settings.split_conditions else MERGED, number, surface)
        self.terms = tuple(dict.fromkeys(s.term for s in self.sets))
        self.sets.sort(key=lambda own: self.terms.index(own.term))

    def distinct(self) -> Array:
        """All points, those of a location once however many terms use it."""
        arrays = {id(side): side for s in self.sets if not s.averaged for side in s.sides}
        return np.vstack([side[:, : len(self._problem.region.names)] for side in arrays.values()])

    def _covered(self) -> Region:
        return training_region(self._problem, self._settings)

    def _surfaces(self) -> Sequence[Interface]:
        interfaces = self._problem.interfaces(self._settings.parameters)
        return interfaces.surfaces if interfaces.essential or self._settings.scaling == "auto" else ()

    def _sides(self, location: Location, count: int, kind: str, rng: np.random.Generator) -> list[Array]:
        region = training_region(self._problem, self._settings)
        return location.sides(region, count, kind, rng, self._settings.scaling == "auto")

    def _rng(self, name: str, of_observations: bool = False) -> np.random.Generator:
        is_other = self._held_out if of_observations else self._fresh
        return np.random.default_rng([self._settings.seed, stream(f"held out {name}" if is_other else name)])

    def _grown(self, count: int, dimension: int) -> int:
        """A surface needs more points than a line, but no more than the interior has."""
        grown: int = count * self._settings.points_growth ** max(dimension - 1, 0)
        return max(count, min(grown, self._settings.interior_points))

    def _sample(self, location: Location) -> list[Array]:
        key, region, settings = digest(location.encode()), self._problem.region, self._settings
        if key not in self._sampled:
            initial = location.is_initial(region)
            count = self._grown(
                settings.initial_points if initial else settings.boundary_points, location.dimension(region)
            )
            kind = "even" if initial and not self._fresh else settings.boundary_sampling
            meets_corners = region.time is None or region.time.name in dict(location.fixed)
            if settings.subtract_corners and kind == "even" and meets_corners:
                kind = "sobol"  # Even points would include the corners, which belong to the boundary.
            self._sampled[key] = self._sides(location, count, kind, self._rng(key))
        return self._sampled[key]

    def _add_conditions(self, term: str, label: str, part: Pooled, by_place: dict[tuple[str, str], PointSet]) -> None:
        """Conditions of one term at one location share a set: one pass, and one weight a point."""
        region = training_region(self._problem, self._settings)
        values = sum(len(self._sample(c.location)[0]) * len(c.residuals) for c in part.conditions)
        for condition in (own for own in part.conditions if len(self._sample(own.location)[0])):
            location, sides = condition.location, self._sample(condition.location)
            key, kind = (term, digest(location.encode())), "initial" if location.is_initial(region) else "boundary"
            for residual in condition.residuals:
                if residual.has(sympy.Integral):
                    summed, weights, nodes = quadrature(residual, region, sides[0])
                    own = PointSet(term, kind, str(location), (*region.symbols, *weights), list(nodes), averaged=True)
                    self.sets.append(own.add(summed, len(sides[0]) / values, label))
                    continue
                if key not in by_place:
                    by_place[key] = PointSet(term, kind, str(location), region.symbols, sides)
                    self.sets.append(by_place[key])
                by_place[key].add(residual, len(sides[0]) / values, label)

    def _add_interface(self, term: str, number: int, surface: Interface) -> None:
        if surface.residuals:
            sides = surface.sides(
                self._grown(self._settings.boundary_points, len(surface.region.names) - 1),
                self._rng(f"interface {number}"),
            )
            self.sets.append(own := PointSet(term, "boundary", str(surface), surface.given, sides))
            for residual in surface.residuals:
                own.add(residual, 1 / len(surface.residuals), INTERFACE)

    def _add_observations(self, term: str, label: str, samples: Samples) -> None:
        for complete in samples.without_gaps():
            residuals, given, rows = measured_residuals(self._problem, complete)
            self.sets.append(own := PointSet(term, "observed", "the observations", given, [rows]))
            for residual in residuals:
                own.add(residual, 1 / len(samples.names), label)

    def _observations(self, part: Samples | Observed) -> Samples:
        settings = self._settings
        if isinstance(part, Observed):  # The one way in which reference values reach training.
            pool = reference_samples(self._problem, settings.parameters, settings.test_points)
            count = min(settings.observation_points, len(pool.points))
            if count < settings.observation_points and not self._held_out:
                raise SettingError("observation_points", f"the reference has only {count} points. Ask for fewer.")
            part = pool.take(self._rng("observations", True).choice(len(pool.points), count, replace=False))
        elif (
            settings.hold_out and not self._problem.has_reference
        ):  # The same split for every seed, so that scores compare.
            ranks = np.random.default_rng(0).permutation(len(part.points))
            part = part.take((ranks < len(ranks) // _HOLD_OUT_ONE_IN) == self._held_out)
        if not settings.noise or self._held_out:
            return part
        noise = self._rng(f"noise {part.names} {len(part.points)}", True).standard_normal(part.values.shape)
        spread = np.nanstd(part.values, axis=1, keepdims=True)
        return Samples(part.points, part.names, part.values + settings.noise * spread * noise)
