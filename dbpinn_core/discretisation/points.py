"""A trial's training points. They depend on the seed and the place, never on the method or the term."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.singularities.interfaces import Interface
from dbpinn_core.pde.statement.parts import Part
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import RESIDUAL
from dbpinn_core.pde.terms.kinds import terms_of
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import SettingError
from dbpinn_core.support.hashing import digest, stream

MERGED = "conditions"
"""The one term of all conditions, unless `split_conditions` is set."""
HOLD_OUT_ONE_IN = 10


class Points:
    """With `fresh`, other points than training sees. With `held_out`, also the observations that it is not shown."""

    def __init__(
        self, problem: BoundProblem, form: Formulation, settings: Settings, held_out: bool = False, fresh: bool = False
    ) -> None:
        self._problem, self._held_out, self._fresh = problem, held_out, fresh or held_out
        self._form = form
        self.settings = settings
        self.region = form.region
        self._sampled: dict[str, list[Array]] = {}
        self._streams: Counter[str] = Counter()
        self.sets: list[PointSet] = []
        for term in terms_of(problem):
            for points in term.point_sets(self):
                self._add(
                    points if settings.split_conditions or points.term == RESIDUAL else replace(points, term=MERGED)
                )
        self.terms = tuple(dict.fromkeys(points.term for points in self.sets))
        self.sets.sort(key=lambda points: self.terms.index(points.term))

    def _add(self, points: PointSet) -> None:
        """Residuals of one term on the same points share a set: one pass, and one weight a point."""
        for earlier in self.sets:
            if earlier.term == points.term and earlier.sides is points.sides:
                for residual, share, label in zip(points.residuals, points.shares, points.labels, strict=True):
                    earlier.add(residual, share, label)
                return
        self.sets.append(points)

    def distinct(self) -> Array:
        """All points, those of a location once however many terms use it."""
        arrays = {id(side): side for points in self.sets if not points.averaged for side in points.sides}
        return np.vstack([side[:, : len(self.region.names)] for side in arrays.values()])

    def _rng(self, name: str, of_observations: bool = False) -> np.random.Generator:
        """A name that is asked for again gets a stream of its own, so that two like sensors differ in their noise."""
        is_other = self._held_out if of_observations else self._fresh
        self._streams[name] += 1
        name = name if self._streams[name] == 1 else f"{name}, number {self._streams[name]}"
        return np.random.default_rng([self.settings.seed, stream(f"held out {name}" if is_other else name)])

    def _grown(self, count: int, dimension: int) -> int:
        """A surface needs more points than a line, but no more than the interior has."""
        grown: int = count * self.settings.points_growth ** max(dimension - 1, 0)
        return max(count, min(grown, self.settings.interior_points))

    def is_met(self, condition: Condition) -> bool:
        """Return whether the model meets this condition by construction."""
        return condition in self._form.met

    def covered(self) -> Region:
        """Return the part of the domain that gets points."""
        return self.region

    def inside(self) -> Array:
        """Return the interior points, as (point, coordinate)."""
        return self.covered().interior(self.settings.interior_points, self.settings.sampling, self._rng("interior"))

    def _sides(self, location: Location, count: int, kind: str, rng: np.random.Generator) -> list[Array]:
        return location.sides(self.region, count, kind, rng, self.settings.scaling == "auto")

    def on(self, location: Location) -> list[Array]:
        """Return a location's points, as (point, coordinate) for each of its sides. They are drawn once."""
        key, region, settings = digest(location.encode()), self.region, self.settings
        if key not in self._sampled:
            initial = location.is_initial(region)
            count = settings.initial_points if initial else settings.boundary_points
            kind = "even" if initial and not self._fresh else settings.boundary_sampling
            meets_corners = region.time is None or region.time.name in dict(location.fixed)
            if settings.subtract_corners and kind == "even" and meets_corners:
                kind = "sobol"  # Even points would include the corners, which belong to the boundary.
            count = self._grown(count, location.dimension(region))
            self._sampled[key] = self._sides(location, count, kind, self._rng(key))
        return self._sampled[key]

    def _surfaces(self) -> Sequence[Interface]:
        return self._form.surfaces

    def across_interfaces(self) -> Iterator[tuple[Interface, list[Array]]]:
        """Yield each interface that has jump conditions, with its points on either side."""
        count = self._grown(self.settings.boundary_points, len(self.region.names) - 1)
        for number, surface in enumerate(self._surfaces()):
            if surface.residuals:
                yield surface, surface.sides(count, self._rng(f"interface {number}"))

    def _drawn(self) -> Samples:
        """The one way in which reference values reach training."""
        pool, wanted = reference_samples(self._problem, self.settings.test_points), self.settings.observation_points
        if len(pool.points) < wanted and not self._held_out:
            raise SettingError(
                "observation_points", f"the reference has only {len(pool.points)} points. Ask for fewer."
            )
        rng = self._rng("observations", of_observations=True)
        return pool.take(rng.choice(len(pool.points), min(wanted, len(pool.points)), replace=False))

    def _shown(self, samples: Samples) -> Samples:
        """The split is the same for every seed, so that scores compare. Too few to split serve both ends whole."""
        kept_back = len(samples.points) // HOLD_OUT_ONE_IN
        if not kept_back or not self.settings.hold_out or self._problem.has_reference:
            return samples
        ranks = np.random.default_rng(0).permutation(len(samples.points))
        return samples.take((ranks < kept_back) == self._held_out)

    def observations(self, part: Part) -> Samples:
        """Return the measurements that training is shown, or a draw from the reference, with any `noise`."""
        measured = part.measurements()
        samples = self._shown(measured) if measured else self._drawn()
        if not self.settings.noise or self._held_out:
            return samples
        rng = self._rng(f"noise {samples.names} {len(samples.points)}", of_observations=True)
        spread = np.nanstd(samples.values, axis=1, keepdims=True)
        noise = self.settings.noise * spread * rng.standard_normal(samples.values.shape)
        return replace(samples, values=samples.values + noise)
