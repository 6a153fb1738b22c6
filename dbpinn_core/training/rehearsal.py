"""Find what is wrong with a trial before any compute is spent on it."""

from collections.abc import Iterable

import torch

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.definition.checks import check_problem
from dbpinn_core.definition.problem import Problem, draws_observations
from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.stages import SECOND_ORDER, AdamStage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import InputError, SettingError, at_users_line
from dbpinn_core.training.trainer import Trainer

_TINY = {
    "interior_points": 16,
    "engine": "eager",
    "windows": 1,
    "estimate": False,
    "stages": (AdamStage(optimizer="adam", steps=2, lr=1e-6),),
}
_TEST_POINTS = 256


def _tiny(settings: Settings, problem: Problem) -> Settings:
    """A reference that observations are drawn from stays whole, or it would seem to have too few points for them."""
    test_points = settings.test_points if draws_observations(problem) else _TEST_POINTS
    return settings.model_copy(update=_TINY | {"test_points": test_points})


def rehearse(all_settings: Iterable[Settings], catalog: Catalog) -> None:
    """Check each problem, and take two tiny steps with each combination that holds users' code or term names."""
    seen: set[object] = set()

    def is_new(*key: object) -> bool:
        before = len(seen)
        seen.add(repr(key))
        return len(seen) > before

    for s in all_settings:
        for optimizer in {stage.optimizer for stage in s.stages} & set(SECOND_ORDER) if s.network == "mlp" else ():
            points, parameters = rough_size(s)
            check_memory(optimizer, points * len(catalog.problem(s.problem).residuals), parameters, torch.device("cpu"))
        names = [value for value in s.options.values() if isinstance(value, dict) and value]
        doubtful = names or s.subtract_singular or {s.problem, s.method, s.network} & catalog.plugged_in
        kind = (
            s.problem,
            s.method,
            s.network,
            s.split_conditions,
            s.periodic_inputs,
            s.subtract_singular,
            s.boundary_sampling,
            s.scaling,
            s.subtract_corners,
        )
        try:
            if catalog.is_own(s.problem) and is_new(s.problem, s.parameters):
                check_problem(catalog.problem(s.problem), s.parameters)
            if doubtful and is_new(kind, [list(given) for given in names]):
                trainer = Trainer(_tiny(s, catalog.problem(s.problem)), catalog, torch.device("cpu"))
                trainer.advance()
                trainer.checkpoint()
        except SettingError:
            raise
        except Exception as error:
            origin = catalog.origins.get(s.problem)
            where = f"{origin}: " if origin else ""
            raise InputError(
                f"{where}problem '{s.problem}', method '{s.method}': {at_users_line(error, catalog.files)}"
            ) from error
