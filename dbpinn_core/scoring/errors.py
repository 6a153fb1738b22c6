"""Errors against the reference. Scoring reads the model; nothing flows back."""

from collections.abc import Mapping

import numpy as np

from dbpinn_core.discretisation.model import Model
from dbpinn_core.estimation.alignment import aligned
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.pde.scaling.finding import chart_of, find_scales
from dbpinn_core.pde.scaling.magnitudes import Magnitudes, rms
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.scoring.result import CONSTANT_ERROR
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.complex_parts import rows_by_whole

_CURVE_POINTS = 4096
_NEXT_TO_ZERO = 1e-9


def l2re(errors: Array, reference: Array) -> float:
    """Return ‖û − u‖ / ‖u‖, over all quantities together, from û − u and u.

    Examples:
        >>> l2re(np.array([0.0, 1.0]), np.array([3.0, 4.0]))
        0.2
    """
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.square(errors).sum() / np.square(reference).sum()))


def constant_errors(problem: BoundProblem, values: Mapping[str, float]) -> dict[str, float]:
    """Return `identified_error.<name>`, the relative error of each unknown constant that has a `true` value."""
    errors = {}
    for constant in problem.constants:
        if constant.true:
            errors[CONSTANT_ERROR + constant.name] = abs(values[constant.name] / constant.true - 1)
    return errors


class Judge:
    """Scores predictions at the reference's points, whoever made them."""

    def __init__(self, problem: BoundProblem, test_points: int) -> None:
        self._problem = problem
        self.reference = reference_samples(problem, test_points)
        self._quantities = [problem.quantities[name] for name in self.reference.names]
        count = len(self.reference.points)
        self._few = self.reference.take(
            np.random.default_rng(0).choice(count, min(count, _CURVE_POINTS), replace=False)
        )
        self._expected_sizes: dict[int, float] = {}

    def _expected_size(self, index: int) -> float:
        problem = self._problem
        sizes = Magnitudes(chart_of(problem), self._quantities[index], problem.region.coordinates, [self._few.points])
        return float(np.median(sizes.local_sizes(find_scales(problem))))

    def _by_quantity(self, errors: Array, values: Array) -> dict[str, float]:
        """Return `l2re.<name>` for each of several quantities, and `l2re_worst`. A complex field counts as one.

        A quantity whose reference is zero has no relative error. Its error is given relative to its expected size,
        which is only a guess, so it is never the worst.
        """
        rows = rows_by_whole(self.reference.names, self._problem.complex_names)
        if len(rows) == 1:
            return {}
        relative, of_zeros = {}, {}
        for name, of_name in rows.items():
            if of_name[0] not in self._expected_sizes:
                self._expected_sizes[of_name[0]] = self._expected_size(of_name[0])
            size = self._expected_sizes[of_name[0]]
            if rms(values[of_name].ravel()) <= _NEXT_TO_ZERO * size:
                of_zeros[f"l2re.{name}"] = l2re(errors[of_name], np.full_like(values[of_name], size))
            else:
                relative[f"l2re.{name}"] = l2re(errors[of_name], values[of_name])
        return relative | of_zeros | {"l2re_worst": max((relative or of_zeros).values())}

    def metrics(self, predicted: Array) -> dict[str, float]:
        """Return the errors of predictions (quantity, point): `l2re` and `mae` of all together, and those of each."""
        errors, values = aligned(self._problem, self.reference, predicted)
        metrics = {"l2re": l2re(errors, values), "mae": float(np.abs(errors)[~np.isnan(self.reference.values)].mean())}
        return metrics | self._by_quantity(errors, values)


class Scorer(Judge):
    """Scores a model against the reference. `calls` is about how often `quick` will be called."""

    def __init__(self, model: Model, problem: BoundProblem, calls: int) -> None:
        super().__init__(problem, model.settings.test_points)
        self._model = model
        self._on_few = model.evaluator(self._quantities, self._few.points, calls=calls)

    def quick(self) -> dict[str, float]:
        """Return `l2re`, and that of each field, on a fixed sample of the test points: cheap enough for a curve."""
        errors, values = aligned(self._problem, self._few, self._on_few())
        return {"l2re": l2re(errors, values)} | self._by_quantity(errors, values)

    def final(self) -> dict[str, float]:
        """Return the `metrics` of the model's predictions at all test points."""
        return self.metrics(self._model.evaluator(self._quantities, self.reference.points)())


def against_own_solver(model: Model, problem: BoundProblem) -> dict[str, float]:
    """Return `l2re_own_solver`, the difference from the problem's `own_solver`. Empty if it has none."""
    if problem.written.own_solver is None:
        return {}
    reference = Samples.from_columns(problem.written.own_solver(), problem.region, problem.quantities, "the solver")
    predicted = model.evaluator([problem.quantities[name] for name in reference.names], reference.points)()
    return {"l2re_own_solver": l2re(*aligned(problem, reference, predicted))}
