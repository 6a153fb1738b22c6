"""What can be said of a trained model without its reference."""

from dataclasses import dataclass, field

import numpy as np
import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.estimation.assessment import Assessment
from dbpinn_core.estimation.directions import Breadth
from dbpinn_core.estimation.estimate import estimated_errors, wave_count
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.scoring.fit_curves import fit_curves
from dbpinn_core.support.arrays import Array

FITTED_THE_NOISE = (
    "The network has fitted the measurements more closely than any solution of the equations can. It has bent the "
    "equations to follow their noise, so the unknowns are off. `dbpinn solve` fits within the equations."
)


@dataclass(frozen=True)
class Review:
    """What `review` found."""

    metrics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    arrays: dict[str, Array] = field(default_factory=dict)
    """For the picture of a fit."""


def _may_be_noisy(model: Model, problem: BoundProblem) -> bool:
    return model.settings.noise > 0 or problem.has_measurements


def _breadth(problem: BoundProblem, is_an_estimate: bool) -> Breadth:
    """Every trial with measurements gets a look for fitted noise, so that look must cost far less than training."""
    waves = wave_count(problem)
    return Breadth(waves) if is_an_estimate else Breadth(waves // 4, most_parameters=0)


def review(model: Model, problem: BoundProblem) -> Review:
    """Return the estimates of a model's error if its settings ask for them, and a warning if it has fitted noise."""
    is_asked = model.settings.estimate
    if isinstance(model, Marched) or not problem.has_observations:
        return Review(estimated_errors(model, problem) if is_asked else {})
    if not (is_asked or _may_be_noisy(model, problem)):
        return Review()
    try:
        with np.errstate(all="ignore"):
            assessment = Assessment(model, problem, _breadth(problem, is_asked))
            warnings = [FITTED_THE_NOISE] if assessment.has_fitted_the_noise else []
            if not is_asked:
                return Review(warnings=warnings)
            return Review(assessment.metrics(), warnings, fit_curves(assessment, problem))
    except (ArithmeticError, np.linalg.LinAlgError, torch.linalg.LinAlgError):  # type: ignore[attr-defined]
        return Review({"estimated_error": 1.0} if is_asked else {})  # The model is too far off to be linearised.
