"""What a weighting method is."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.base import Block
from dbpinn_core.support.names import checked_name
from dbpinn_core.support.plugin import Options, Plugin

RESIDUAL_BLOCK = 0
"""The number of the interior points' block."""


class Scheduled(Options):
    """The options of a method that is updated every so many steps. Recipes set the interval."""

    update_every: int = Field(100, ge=1)


@dataclass(frozen=True)
class Setup:
    terms: tuple[str, ...]
    """The names of the loss terms, the residual first."""
    blocks: tuple[Block, ...]
    device: torch.device
    seed: int
    times: Tensor | None = None
    """For each interior point, how far along in time it lies, from 0 to 1. None if the problem has no time."""

    dormant_terms: tuple[str, ...] = ()
    """The problem's other terms, which have no points here: a condition may hold in some windows of time only."""
    dtype: torch.dtype = torch.float32
    """Of the network's parameters."""

    def rng(self, *stream: int) -> np.random.Generator:
        """Random numbers that depend on the trial's seed and `stream` alone, so that resuming repeats them."""
        return np.random.default_rng([self.seed, 0, *stream])


class Method(Plugin):
    """Subclass this, give it a `name`, and override what your method needs.

    Its attributes are checkpointed for you.
    """

    adapts: ClassVar[bool] = True
    """False if the weights never change."""
    by_term: ClassVar[bool] = True
    """False if the method acts through anything but `weights`. Gauss-Newton then cannot use it."""
    has_loss: ClassVar[bool] = True
    """False if `direction` is not the gradient of a loss. L-BFGS then cannot use it."""

    def __init__(self, setup: Setup, options: Any) -> None:
        self.setup, self.options = setup, options
        self.weights = torch.ones(len(setup.terms), dtype=torch.float64, device=setup.device)
        """One for each term, the residual first."""
        self.point_weights: dict[int, Tensor] = {}
        """By number in `setup.blocks`: a factor for each point's error, before it is squared."""
        self.skipped = torch.zeros((), dtype=torch.int64, device=setup.device)
        """Updates that were left out because they were not finite."""
        self._logged: dict[str, Tensor | float] = {}
        self.start()

    def start(self) -> None:
        """Make the method's state."""

    def update(self, probe: Probe) -> None:
        """Change the weights, before a step: every `update_every` steps if that is an option, else every step."""

    def direction(self, probe: Probe) -> Tensor:
        """What the optimiser gets as the gradient."""
        return probe.gradient(self.weights)

    def after_step(self, probe: Probe) -> None:
        """Learn from the losses and errors that the step just taken was based on."""

    def after_move(self, nearest: Tensor) -> None:
        """A sampler has moved the interior points. `nearest` holds, for each, the number of the nearest earlier one."""
        if RESIDUAL_BLOCK in self.point_weights:
            self.point_weights[RESIDUAL_BLOCK] = self.point_weights[RESIDUAL_BLOCK][nearest]

    def log(self, name: str, value: Tensor | float) -> None:
        """Record a number of the method's own. Its latest value goes into the curve `method.<name>`."""
        self._logged[name] = value

    def where_finite(self, target: Tensor) -> Tensor:
        """A mask of the finite entries. An update with any other is counted in `skipped`."""
        return finite_entries(target, self.skipped)


def finite_entries(target: Tensor, skipped: Tensor) -> Tensor:
    """Return a mask of the finite entries. If there is any other, add 1 to `skipped`."""
    finite = target.isfinite()
    skipped += ~finite.all()
    return finite


def logged_values(method: Method) -> dict[str, float]:
    return {f"method.{checked_name('curve', name)}": float(value) for name, value in method._logged.items()}
