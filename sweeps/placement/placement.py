"""Where trials run, as the user asks for it."""

import math
from dataclasses import dataclass
from typing import TypedDict

import torch

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.choice import Timing

CHECKPOINT_SECONDS = 60.0


class PlacementOptions(TypedDict, total=False):
    """The keyword arguments that say where trials run. None of them is part of a trial's identity."""

    address: str | None
    """A running Ray to join, as "HOST:PORT" or "auto". For `submit`, the URL of its dashboard."""
    tracking_uri: str | None
    """An MLflow server, instead of the folder's own database."""
    storage: str | None
    """Where checkpoints go on a cluster: a shared folder, or a bucket."""
    gpus_per_trial: float | None
    """0.25 puts four trials on a GPU, and 0 uses none. By default, a few timed steps decide."""
    parallel: int | None
    """The most trials at once. The default is one for each core."""
    checkpoint_seconds: float
    """The time between a trial's checkpoints. The default is 60."""
    trial_timeout: float | None
    """The most seconds that a trial may take. One that takes longer is ended, and counts as failed."""


@dataclass(frozen=True, kw_only=True)
class Placement:
    """The `PlacementOptions` of one command, checked and with their defaults. It is made once, and handed down."""

    address: str | None = None
    tracking_uri: str | None = None
    storage: str | None = None
    gpus_per_trial: float | None = None
    parallel: int | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    trial_timeout: float | None = None
    timing: Timing | None = None
    """Known times of trials on each kind of device, in place of measured ones."""
    keeps_results: bool = False
    """Leave results in storage after they are recorded, for a record that may be lost with its machine."""

    def __post_init__(self) -> None:
        gpus = self.gpus_per_trial
        if gpus and not 0.01 <= gpus <= 1:
            raise InputError(
                f"--gpus-per-trial {gpus:g} can never be met: a trial uses at most one GPU. Use 0, or 0.01 to 1."
            )
        if gpus and not self.address and not torch.cuda.is_available():
            raise InputError(
                f"--gpus-per-trial {gpus:g} can never be met: torch sees no GPU here. "
                "Drop it, give --address, or see `dbpinn doctor`."
            )
        if self.parallel is not None and self.parallel < 1:
            raise InputError(f"--parallel {self.parallel}: use 1 or more.")
        if self.trial_timeout is not None and not 0 < self.trial_timeout < math.inf:
            raise InputError(f"--trial-timeout {self.trial_timeout:g}: use a number of seconds above 0.")
        if not self.checkpoint_seconds > 0:
            raise InputError(f"--checkpoint-seconds {self.checkpoint_seconds:g}: use a number above 0.")

    @property
    def needs_ray(self) -> bool:
        """Whether only Ray can run the trials: to reach a cluster, to share out GPUs, or to enforce a time limit."""
        uses_gpus = self.gpus_per_trial != 0 and torch.cuda.is_available()
        return bool(self.address or uses_gpus or self.timing or self.trial_timeout)

    @property
    def local_slots(self) -> int:
        """How many trials can run at once on this machine."""
        cores = self.parallel or usable_cpus()
        gpus = 0 if self.gpus_per_trial == 0 else torch.cuda.device_count()
        if gpus == 0:
            return cores
        trials_per_gpu = math.floor(1 / (self.gpus_per_trial or 1) + 1e-9)
        return min(cores, gpus * trials_per_gpu)
