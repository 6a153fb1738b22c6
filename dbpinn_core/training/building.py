"""From settings to a model and the stepper that trains it."""

import torch

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.model_file import started_from
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.points import Points
from dbpinn_core.networks.architecture import State
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.models import stored_model
from dbpinn_core.resolve.stages import expected_passes
from dbpinn_core.settings.trial import Settings
from dbpinn_core.training.budget import Budget
from dbpinn_core.training.first_fit import fit_initial_conditions
from dbpinn_core.training.stepper import Stepper


def build_stepper(
    settings: Settings, catalog: Catalog, device: torch.device, budget: Budget | None = None, state: State | None = None
) -> tuple[Model, Stepper]:
    """Return a trial's untrained model, and the stepper that trains it.

    The problem is bound to its parameters, formulated in the variables that are trained, and given its points.
    `state` is the network's, from a checkpoint.
    """
    problem = catalog.bound(settings)
    formulation = formulate(problem, settings)
    points = Points(problem, formulation, settings)
    model = Model.initial(settings, problem, catalog.network, points.distinct(), device, formulation, state)
    if settings.init_from:
        model = started_from(model, stored_model(catalog, settings.init_from), catalog.network)
    objective = Objective(model, problem, points.sets, expected_passes(settings, catalog))
    if not settings.init_from:
        fit_initial_conditions(objective, model.theta)
    return model, Stepper(model, objective, catalog, budget)
