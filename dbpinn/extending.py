"""What a plug-in is written with."""

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.replay.replaying import replayed
from dbpinn_core.external.base import Script, Solver
from dbpinn_core.external.task import Task
from dbpinn_core.networks.custom import Network
from dbpinn_core.optimizers.base import Optimizer
from dbpinn_core.optimizers.schedules import Schedule
from dbpinn_core.samplers.base import Interior, Resampled, Sampler
from dbpinn_core.scoring.metrics.base import Metric, Solution
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import Method, Scheduled

__all__ = [
    "Interior",
    "Method",
    "Metric",
    "Network",
    "Optimizer",
    "Options",
    "Probe",
    "Resampled",
    "Sampler",
    "Schedule",
    "Scheduled",
    "Script",
    "Solution",
    "Solver",
    "Task",
    "replayed",
]
