"""What a plug-in is written with."""

from dbpinn_core import (
    Interior,
    Method,
    Metric,
    Network,
    Optimizer,
    Options,
    Probe,
    Resampled,
    Sampler,
    Schedule,
    Scheduled,
    Script,
    Solution,
    Solver,
    Task,
    replayed,
)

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
