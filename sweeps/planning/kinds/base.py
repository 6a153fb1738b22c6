"""What planning, tuning and workers may ask of a trial, whoever trains it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolved
from dbpinn_core.settings.trial import Settings
from sweeps.planning.cells import Cell
from sweeps.planning.request import CellRequest

Run = TypeVar("Run")
_WORTH_A_GPU = 20
"""A trial of fewer seconds on a core has ended before a GPU has compiled its step."""


@dataclass(frozen=True)
class Tunable:
    """What tuning may vary for a contender."""

    has_learning_rate: bool
    """Whether `lr_factor` can reach it."""
    plugins: Mapping[str, str]
    """By kind, the names of the plug-ins whose `tuning` counts."""


class TrialKind(ABC, Generic[Run]):
    """A trial's life: it is resolved, identified, checked, and run."""

    counts_steps: ClassVar[bool]
    """Whether a running trial tells how far it has come, and so takes checkpoints and can be stopped early."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog

    @abstractmethod
    def resolve(self, asked: Mapping[str, Any]) -> Resolved:
        """Return the full settings for these keys, and the keys that have no effect. No plug-in is run."""

    @abstractmethod
    def identify(self, request: CellRequest) -> Cell:
        """Return the request's cell, with its id. Plug-ins may be run, to learn which files they read."""

    @abstractmethod
    def check(self, settings: Settings) -> None:
        """Raise an InputError for whatever can be found wrong before compute is spent."""

    @abstractmethod
    def run(self, settings: Settings, device: torch.device) -> Run:
        """Start the trial, and return the object that advances it and gives its result."""

    @abstractmethod
    def rough_seconds(self, settings: Settings) -> float:
        """Return a guess of the trial's seconds on one core, for which nothing is run."""

    def measured_seconds(
        self, settings: Settings, device: torch.device, ready: Callable[[], None] = lambda: None
    ) -> float:
        """Return the trial's seconds on this device, timed on a few steps. `ready` is called before the timing.

        A kind of trial that cannot take only a few steps returns `rough_seconds`.
        """
        return self.rough_seconds(settings)

    def faster_device(self, settings: Settings, gpu: torch.device) -> torch.device:
        """Return this GPU or the CPU, whichever runs the trial faster. A small step can be slower on a GPU."""
        cpu = torch.device("cpu")
        if self.rough_seconds(settings) < _WORTH_A_GPU:
            return cpu
        return min((gpu, cpu), key=lambda device: self.measured_seconds(settings, device))

    @abstractmethod
    def tunable(self, settings: Mapping[str, Any]) -> Tunable:
        """Return what tuning may vary for a contender with these settings."""
