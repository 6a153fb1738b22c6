"""Take the metrics that a trial asks for."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from numpy.typing import ArrayLike

from dbpinn_core.discretisation.model import Model
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.metrics.base import Metric, Solution
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.support.arrays import Array


class Measuring:
    """Takes the metrics that the setting `metrics` names, of a model as it is at the moment."""

    def __init__(self, model: Model, problem: BoundProblem, catalog: Catalog) -> None:
        self._model, self._problem, options = model, problem, model.settings.metric_options
        self._metrics: dict[str, Metric] = {}
        for name in model.settings.metrics:
            kind = catalog.find("metric", name)
            self._metrics[name] = kind(kind.Options(**{key: options[key] for key in kind.Options.model_fields}))

    @cached_property
    def _points_and_reference(self) -> tuple[dict[str, Array], dict[str, Array]]:
        region, count = self._problem.region, self._model.settings.test_points
        if not self._problem.has_reference:
            return dict(zip(region.names, region.test_points(count).T, strict=True)), {}
        samples = reference_samples(self._problem, count)
        points = dict(zip(region.names, samples.points.T, strict=True))
        return points, dict(zip(samples.names, samples.values, strict=True))

    def _predict(
        self, points: Mapping[str, ArrayLike], derivatives: Sequence[str] = (), residual: bool = False
    ) -> dict[str, Array]:
        return predict_columns(self._model, points, derivatives, residual)

    def metrics(self, curves_only: bool = False) -> dict[str, float]:
        """Return each metric's value as `metric.<name>`. With `curves_only`, only of those that have a curve."""
        wanted = {name: metric for name, metric in self._metrics.items() if metric.is_curve or not curves_only}
        if not wanted:
            return {}
        solution = Solution(*self._points_and_reference, self._model.unknowns, self._predict)
        return {f"metric.{name}": float(metric.measure(solution)) for name, metric in wanted.items()}
