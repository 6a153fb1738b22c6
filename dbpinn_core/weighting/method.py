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
    """What a method knows of its trial from the start, as `self.setup`."""

    terms: tuple[str, ...]
    """The names of the loss terms, the residual first."""
    blocks: tuple[Block, ...]
    """The sets of points, the interior first. Each has a `size`, a `kind`, and the number of its `term`."""
    device: torch.device
    seed: int
    times: Tensor | None = None
    """For each interior point, how far along in time it lies, from 0 to 1. None if the problem has no time."""
    dormant_terms: tuple[str, ...] = ()
    """The problem's other terms, which have no points here: a condition may hold in some windows of time only."""
    dtype: torch.dtype = torch.float32
    """Of the network's parameters."""

    def rng(self, *stream: int) -> np.random.Generator:
        """Return random numbers that depend on the trial's seed and `stream` alone, so that resuming repeats them."""
        return np.random.default_rng([self.seed, 0, *stream])


class Method(Plugin):
    """A way to weight the loss terms. Subclass it, give it a `name`, and override the hooks that you need.

    The loss is the sum over the terms of `weights[term]` times the term's mean squared error. A trial calls `start`
    once. At each step it then calls, in this order:

    1. `after_move`, if a sampler has just moved the interior points;
    2. `update`, if it is due;
    3. `direction`, whose result the optimiser steps along;
    4. `after_step`.

    An optimiser that needs one unchanging loss, such as L-BFGS, freezes the weights for the whole of
    its stage. All attributes are checkpointed, so a trial resumes exactly.

    Attributes:
        setup: The trial's `terms`, `blocks` of points, `device` and `rng`.
        options: An instance of the class's `Options`.
        weights: (term,), in float64, the residual first. They start at 1.
        point_weights: By a block's number, a tensor of shape (block.size,): a factor for each point's error, before it
            is squared. It covers the whole block, of which a batch holds the points `probe.drawn[number]`.
        skipped: The count of updates that were left out because they were not finite.

    Examples:
        >>> class InverseLoss(Method):
        ...     name = "inverse_loss"
        ...     def update(self, probe):
        ...         self.weights = probe.losses.mean() / probe.losses
        >>> from types import SimpleNamespace
        >>> method = InverseLoss(Setup(("residual", "ends"), (), torch.device("cpu"), seed=0), Options())
        >>> method.update(SimpleNamespace(losses=torch.tensor([2.0, 0.5])))
        >>> method.weights.tolist()
        [0.625, 2.5]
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
        self.point_weights: dict[int, Tensor] = {}
        self.skipped = torch.zeros((), dtype=torch.int64, device=setup.device)
        self._logged: dict[str, Tensor | float] = {}
        self.start()

    def start(self) -> None:
        """Make the method's state, as attributes. `setup`, `options` and `weights` are already there."""

    def update(self, probe: Probe) -> None:
        """Change `self.weights` or `self.point_weights`, before a step.

        It is called every `update_every` steps from step 0 if that is an option, and else at every step.

        Args:
            probe: The coming step's batch, at the current parameters. Its `losses` are (term,), its `gradients` are
                (term, parameter), and its `errors` hold one tensor of (equation, drawn point) for each block.
        """

    def direction(self, probe: Probe) -> Tensor:
        """Return what the optimiser takes for the gradient. By default, that is the gradient of the weighted loss.

        Args:
            probe: The step's batch, at the current parameters.

        Returns:
            (parameter,), like a row of `probe.full_gradients`. It may instead cover the network alone, like a row of
            `probe.gradients`. The problem's unknowns then get the gradient of the weighted loss.
        """
        return probe.gradient(self.weights)

    def after_step(self, probe: Probe) -> None:
        """Learn from the step just taken. This needs no further pass through the network.

        Args:
            probe: The step's own. Its `losses` and `errors` are those from before the parameters changed.
        """

    def after_move(self, nearest: Tensor) -> None:
        """Carry the state of the interior points over to the new ones that a sampler has chosen.

        The default does so for `point_weights`. Extend it for any other state of each point.

        Args:
            nearest: (interior point,): for each new point, the index of the nearest old one.
        """
        if RESIDUAL_BLOCK in self.point_weights:
            self.point_weights[RESIDUAL_BLOCK] = self.point_weights[RESIDUAL_BLOCK][nearest]

    def log(self, name: str, value: Tensor | float) -> None:
        """Record a number of the method's own.

        Args:
            name: The curve is called `method.<name>`.
            value: A number, or a tensor that holds one. The curve gets the latest at each logging point.
        """
        self._logged[name] = value

    def where_finite(self, target: Tensor) -> Tensor:
        """Return which entries of an update are finite, and count the update in `skipped` if any is not.

        Args:
            target: The new values, of any shape.

        Returns:
            A mask of the same shape, for `torch.where`.
        """
        return finite_entries(target, self.skipped)


def finite_entries(target: Tensor, skipped: Tensor) -> Tensor:
    """Return a mask of the finite entries. If any is not finite, add 1 to `skipped`, in place."""
    finite = target.isfinite()
    skipped += ~finite.all()
    return finite


def logged_values(method: Method) -> dict[str, float]:
    """Return the latest numbers that a method has logged, by their curves' names."""
    return {f"method.{checked_name('curve', name)}": float(value) for name, value in method._logged.items()}
