"""A trial cut down to a few steps on a few points, which still runs all of its plug-ins."""

import logging

import torch

from dbpinn_core.optimizers.from_torch import torch_optimizers
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import has_a_rate
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import WITHOUT_A_TIME_LIMIT, Settings
from dbpinn_core.training.trainer import Trainer

TEST_POINTS = 256
_STEPS_IN_A_STAGE = 2
_FIRST_STAGE = Stage(optimizer="adam", steps=_STEPS_IN_A_STAGE, lr=1e-6, schedule="constant")
_SMALL = {"interior_points": 16, "engine": "eager", "windows": 1, "estimate": False, **WITHOUT_A_TIME_LIMIT}
_CPU = torch.device("cpu")


def _is_foreign(stage: Stage, catalog: Catalog) -> bool:
    """Return whether a stage's optimiser or schedule is not dbpinn's own."""
    if catalog.is_users("optimizer", stage.optimizer) or stage.optimizer in torch_optimizers():
        return True
    return has_a_rate(stage, catalog) and catalog.is_users("schedule", stage.model_dump()["schedule"])


def foreign_stages(settings: Settings, catalog: Catalog) -> list[Stage]:
    """Return the stages whose optimiser or schedule is not dbpinn's own, each cut to two steps without a warm-up."""
    stages = []
    for stage in settings.stages:
        if _is_foreign(stage, catalog):
            changes = {"steps": _STEPS_IN_A_STAGE}
            if "warmup" in stage.model_dump():
                changes["warmup"] = 0
            stages.append(stage.model_copy(update=changes))
    return stages


def has_foreign_state(settings: Settings, catalog: Catalog) -> bool:
    """Return whether the trial's checkpoints hold the state of code that is not dbpinn's own."""
    plugins = {"method": settings.method, "network": settings.network, "sampler": settings.sampler}
    has_users_plugin = any(catalog.is_users(kind, name) for kind, name in plugins.items())
    return has_users_plugin or bool(foreign_stages(settings, catalog))


def _tiny_settings(settings: Settings, catalog: Catalog) -> Settings:
    changes: dict[str, object] = {**_SMALL, "stages": (_FIRST_STAGE, *foreign_stages(settings, catalog))}
    if not catalog.problem(settings.problem).draws_observations:  # Else it would seem to have too few points for them.
        changes["test_points"] = TEST_POINTS
    if "sample_every" in settings.sampler_options:
        changes["sampler_options"] = settings.sampler_options | {"sample_every": 1}
    return settings.model_copy(update=changes)


def _repeats_the_step(trainer: Trainer, checkpoint: bytes, catalog: Catalog) -> bool:
    """Return whether a new trainer comes from the checkpoint to the parameters that this one has reached."""
    resumed = Trainer(trainer.settings, catalog, _CPU)
    resumed.restore(checkpoint)
    resumed.advance(until_step=trainer.stepper.step)
    return torch.equal(resumed.model.theta.nan_to_num(), trainer.model.theta.nan_to_num())


def run_tiny_trial(settings: Settings, catalog: Catalog) -> None:
    """Train the tiny version of a trial, so that its faults are raised now. Warn if it cannot be resumed exactly."""
    trainer = Trainer(_tiny_settings(settings, catalog), catalog, _CPU)
    checks_resuming = has_foreign_state(settings, catalog)
    resumes_exactly = True
    while not trainer.done:
        checkpoint = trainer.checkpoint()
        next_step = trainer.stepper.step + 1
        trainer.advance(until_step=next_step)
        if checks_resuming and next_step % _STEPS_IN_A_STAGE == 0:  # Before a stage's last step, it has some state.
            resumes_exactly &= _repeats_the_step(trainer, checkpoint, catalog)

    if not resumes_exactly:
        logging.getLogger("dbpinn").warning(
            "Warning: with method '%s', network '%s' and %s, a resumed trial takes other steps than an undisturbed "
            "one. A plug-in has state outside its attributes, or draws from a generator that has no seed.",
            settings.method,
            settings.network,
            " and ".join(stage.optimizer for stage in settings.stages),
        )
    if settings.metrics:
        trainer.result()
