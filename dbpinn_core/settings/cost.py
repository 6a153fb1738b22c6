"""How long a trial will take, guessed from its size."""

from collections.abc import Sequence

from dbpinn_core.settings.trial import Settings

_OPERATIONS_A_SECOND = 1e11
_STEP_OVERHEAD = 4e-4


def rough_size(settings: Settings) -> tuple[int, int]:
    """A step's interior points, and about how many parameters the built-in network has."""
    points = min(settings.batch or settings.interior_points, settings.interior_points)
    return points, settings.width * (settings.width + 1) * (settings.depth - 1) + 3 * settings.width


def stage_seconds(settings: Settings, operations: Sequence[float]) -> list[float]:
    """For each stage of one window, given the operations that its optimiser adds to a step.

    It is right to within a few times on one core: enough to order trials and to warn of a long sweep.
    """
    points, parameters = rough_size(settings)
    a_step = [(24 * points * parameters + extra) / _OPERATIONS_A_SECOND + _STEP_OVERHEAD for extra in operations]
    return [stage.steps * seconds for stage, seconds in zip(settings.stages, a_step, strict=True)]


def share_of_time(settings: Settings, seconds: Sequence[float], share_of_steps: float) -> float:
    """How far a trial is. A step of Gauss-Newton may take a hundred times as long as those of its warm-up."""
    windows, within = divmod(share_of_steps * settings.steps, sum(stage.steps for stage in settings.stages))
    spent = 0.0
    for stage, whole in zip(settings.stages, seconds, strict=True):
        spent, within = spent + min(within / stage.steps, 1) * whole, max(0, within - stage.steps)
    return (windows + spent / sum(seconds)) / settings.expected_repeats
