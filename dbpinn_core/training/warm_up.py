"""Pay a process's one-time costs before a trial's clock starts: imports, compiling, and the first call of each kernel.

Otherwise they would count as training for whichever trial a worker happens to get first.
"""

from dataclasses import replace

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.replay.machine import load_machine
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import has_a_rate
from dbpinn_core.training.stepper import Stepper

_FIRST_ORDER_STEPS = 2
_WITHOUT_USERS_CODE = {"method": "equal", "options": {}, "sampler": "static", "sampler_options": {}}
_warmed: set[object] = set()


def warm_up(model: Model, objective: Objective, catalog: Catalog) -> None:
    """Take the first steps of each stage on a copy of the parameters. No user's method or sampler is called."""
    if objective.engine_kind.has_helpers_in_c and not catalog.method(model.settings.method).by_term:
        load_machine()  # Such a method acts on each point, most likely through a replayed function.
    settings = model.settings.model_copy(update=_WITHOUT_USERS_CODE)
    optimizers = tuple(stage.optimizer for stage in settings.stages)
    kind = settings.network, optimizers, objective.engine.name, model.theta.dtype, model.theta.device
    if kind in _warmed and not objective.engine_kind.compiles_for_each_size:
        return
    _warmed.add(kind)
    stepper = Stepper(replace(model, settings=settings, theta=model.theta.clone()), objective, catalog)
    stepper.probe().gradients.std(dim=1)
    for number, stage in enumerate(settings.stages):
        stepper.skip_to(number)  # Building the first of torch's optimisers imports for seconds.
        if has_a_rate(stage, catalog):  # The others' first step is no slower than their second.
            for _ in range(min(_FIRST_ORDER_STEPS, stage.steps)):
                stepper.take(stepper.probe())
