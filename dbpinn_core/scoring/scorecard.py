"""Score a model while it trains, and once it is trained. Scoring only reads the model."""

import math
from dataclasses import dataclass

from dbpinn_core.discretisation.model import Model
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.convergence import convergence_warnings
from dbpinn_core.scoring.errors import Scorer, against_own_solver, constant_errors
from dbpinn_core.scoring.held_out import HeldOut
from dbpinn_core.scoring.metrics.measuring import Measuring
from dbpinn_core.scoring.result import error_of
from dbpinn_core.scoring.review import Review, review
from dbpinn_core.scoring.snapshot import snapshot


@dataclass(frozen=True)
class FinalScores:
    """A model's metrics, and the reasons not to trust it."""

    metrics: dict[str, float]
    warnings: list[str]


class Scorecard:
    """Scores one trial's model, at its parameters of the moment.

    Args:
        model: The model that is trained.
        catalog: Holds its problem and the metrics that its settings ask for.
        calls: About how often `curve_values` will be called, which decides whether compiling repays.
    """

    def __init__(self, model: Model, catalog: Catalog, calls: int) -> None:
        self._model = model
        self._catalog = catalog
        self._problem = catalog.scored(model.settings)
        self._scorer = Scorer(model, self._problem, calls) if self._problem.has_reference else None
        self._quick_metrics = self._scorer.quick if self._scorer else HeldOut(model, self._problem, calls).metrics
        self._measuring = Measuring(model, self._problem, catalog)
        self._review = Review()

    def constants(self) -> dict[str, float]:
        """Return the present value of each of the problem's unknown constants, by name."""
        return {constant.name: self._model.unknowns[constant.name] for constant in self._problem.constants}

    def curve_values(self) -> dict[str, float]:
        """Return `error`, `l2re` if there is a reference, and the metrics that have a curve, as `metric.<name>`."""
        metrics = self._quick_metrics() | constant_errors(self._problem, self.constants())
        values = {"error": error_of(metrics)}
        if self._scorer:
            values["l2re"] = metrics["l2re"]
        return values | self._measuring.metrics(curves_only=True)

    def final(self, is_trained: bool) -> FinalScores | None:
        """Return the scores on all test points, or None if the error is not finite.

        Convergence is judged only if the model `is_trained` to the end.
        """
        model = self._model
        metrics = self._scorer.final() if self._scorer else {}
        held_out = HeldOut(model, self._problem, calls=1)
        metrics |= held_out.metrics()
        metrics |= against_own_solver(model, self._problem)
        self._review = review(model, self._catalog.bound(model.settings))
        metrics |= self._review.metrics
        metrics |= self._measuring.metrics()
        if not math.isfinite(metrics["l2re" if self._scorer else "held_out"]):
            return None

        metrics |= {f"identified.{name}": value for name, value in self.constants().items()}
        metrics |= constant_errors(self._problem, self.constants())
        warnings = []
        if is_trained:
            warnings = convergence_warnings(metrics, held_out.observed_terms)
            metrics["converged"] = float(not warnings)
        return FinalScores(metrics, warnings + self._review.warnings + model.network.warnings())

    def remarks(self) -> list[str]:
        """Return sentences on how the model is scored, where that is not as usual."""
        if not self._scorer:
            return []
        return scoring_remarks(self._problem.written, list(self._scorer.reference.names))

    def snapshot(self) -> bytes:
        """Return the file from which pictures of the model are drawn, with the fit that `final` last looked at."""
        return snapshot(self._model, self._problem, self._review.arrays)
