"""How long a trial will take, guessed from its size."""

from dbpinn_core.settings.trial import Settings

_FLOPS = 1e11
_STEP_OVERHEAD = 4e-4


def rough_size(settings: Settings) -> tuple[int, int]:
    """A step's interior points, and about how many parameters the built-in network has."""
    points = min(settings.batch or settings.interior_points, settings.interior_points)
    return points, settings.width * (settings.width + 1) * (settings.depth - 1) + 3 * settings.width


def _seconds_of_steps(settings: Settings) -> list[float]:
    """For each stage."""
    points, parameters = rough_size(settings)
    flops = 24 * points * parameters
    extra = {"gauss_newton": 4 * points * parameters * min(points, parameters), "ssbroyden": 100 * parameters**2}
    return [(flops + extra.get(stage.optimizer, 0)) / _FLOPS + _STEP_OVERHEAD for stage in settings.stages]


def rough_seconds(settings: Settings) -> float:
    """Right to within a few times on one core: enough to order trials and to warn of a long sweep."""
    pairs = zip(settings.stages, _seconds_of_steps(settings), strict=True)
    return settings.expected_windows * sum(stage.steps * seconds for stage, seconds in pairs)


def share_of_time(settings: Settings, share_of_steps: float) -> float:
    """How far a trial is. A step of Gauss-Newton may take a hundred times as long as those of its warm-up."""
    windows, within = divmod(share_of_steps * settings.steps, sum(stage.steps for stage in settings.stages))
    spent = 0.0
    for stage, seconds in zip(settings.stages, _seconds_of_steps(settings), strict=True):
        spent, within = spent + min(within, stage.steps) * seconds, max(0, within - stage.steps)
    return windows / settings.expected_windows + spent / rough_seconds(settings)
