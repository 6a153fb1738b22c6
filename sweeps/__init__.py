"""Run trials and sweeps, and read what they recorded: the commands of `dbpinn`, as functions."""

from typing import TYPE_CHECKING

from dbpinn_core.exports import lazy

if TYPE_CHECKING:
    from sweeps.errors import SweepError
    from sweeps.preview import dry_run
    from sweeps.record.rows import export, status
    from sweeps.run import Outcome, sweep
    from sweeps.running.progress import Progress
    from sweeps.single import train
    from sweeps.trained import predict

__all__ = ["Outcome", "Progress", "SweepError", "dry_run", "export", "predict", "status", "sweep", "train"]

__getattr__ = lazy(
    __name__,
    {
        "preview": ("dry_run",),
        "record.rows": ("export", "status"),
        "run": ("Outcome", "sweep"),
        "running.progress": ("Progress",),
        "errors": ("SweepError",),
        "single": ("train",),
        "trained": ("predict",),
    },
)
