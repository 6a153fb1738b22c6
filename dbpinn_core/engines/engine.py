"""What every engine does, and all that one may offer beyond that."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import torch
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Block, Evaluation, Request, row_scales
from dbpinn_core.engines.forward import Forward
from dbpinn_core.engines.jacobian import fill_jacobian
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.moments import adam_direction


class Engine(ABC):
    """Evaluates errors, losses and their gradient. A new one is a subclass, and a line in `choice.py`.

    Only `evaluate` must be written. A constructor raises `CompilerError` if this machine cannot run the engine.
    """

    name: str
    devices: ClassVar[tuple[str, ...]] = ("cpu", "cuda")
    repays_after: ClassVar[Mapping[str, float]] = {}
    """By device, the work from which `engine: auto` takes it: about the eager work that lasts as long as its start.
    In steps × points × parameters."""
    compiles: ClassVar[bool] = False
    """True if it compiles the network's graph. A network that has none then gets the eager engine."""
    compiles_for_each_size: ClassVar[bool] = False
    """True if the first step is slow for each new problem and number of points, and not only once in a process."""
    reads_the_graph: ClassVar[bool] = True
    """False if it calls the network's module itself, which then need not be traced."""
    has_helpers_in_c: ClassVar[bool] = False
    """True if the batches' draws and the updates of Adam and SOAP should run in C beside it."""
    fix: ClassVar[str] = "Use another engine or device, and report it."
    """What `dbpinn doctor` advises if it fails."""

    @classmethod
    def runs_on(cls, device: str) -> bool:
        """Return whether it can run on this type of device, "cpu" or "cuda"."""
        return device in cls.devices

    @classmethod
    def suits(cls, network: Architecture, programs: Sequence[Program], like: Tensor) -> bool:
        """Return whether `engine: auto` should take it for this network, these programs, and this precision."""
        return True

    @classmethod
    def preflight_check(cls, device: torch.device) -> None:
        """Raise a `CompilerError` if it is not safe on this device. `auto` and `doctor` ask before they run it."""
        return

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        """`programs` are all that it will be asked to run, and `like` has the device and the precision."""
        self.network = network
        self.may_fall_back = False
        """True if `auto` chose it. Should it fail later, it may then go on eagerly, and change its name to say so."""
        self._for_jacobians: dict[Program, Forward] = {}

    @abstractmethod
    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        """Return the errors and losses of some sets of points, and the gradient if there are weights.

        Args:
            theta: (parameter,): the network's parameters, and then the problem's unknowns.
            requests: For each set, its block and the points to use.
            weights: (term,), in float64, for the gradient of the weighted sum of the losses. None for no gradient.
        """

    def gradients(self, theta: Tensor, requests: Sequence[Request], weights: Tensor, steps: int) -> Iterator[Tensor]:
        """Yield the gradient for each of so many steps, at `theta` as it then is. The next may write over it.

        A request holds the points of all these steps: see `Request.of_step`.
        """
        for step in range(steps):
            gradient = self.evaluate(theta, [request.of_step(step) for request in requests], weights).gradient
            assert gradient is not None
            yield gradient

    def jacobian(self, theta: Tensor, requests: Sequence[Request], weights: Tensor) -> tuple[Tensor, Evaluation | None]:
        """Return the Jacobian as (row, parameter), and the errors if the engine found them on the way.

        Each row is scaled by `row_scales`. The next call may write over the Jacobian.
        """
        jacobian = theta.new_empty(sum(request.rows for request in requests), len(theta))
        for request, rows in zip(requests, jacobian.split([request.rows for request in requests]), strict=True):
            out = rows.view(len(request.block.shares), request.table.shape[2], -1)
            self.fill_jacobian(request.block, theta, request.table, row_scales(request, weights), out)
        return jacobian, None

    def fill_jacobian(self, block: Block, theta: Tensor, table: Tensor, scales: Tensor, out: Tensor) -> None:
        """Write one block's Jacobian, each output's rows times its scale, to `out` (output, point, parameter)."""
        if block.program not in self._for_jacobians:
            self._for_jacobians[block.program] = Forward(self.network, block.program, theta)
        fill_jacobian(self.network, self._for_jacobians[block.program], theta, table, scales, out, block.averaged)

    def adam_step(
        self, theta: Tensor, gradient: Tensor, moments: Tensor, count: int, rate: float, betas: tuple[float, float]
    ) -> None:
        """Take Adam's step number `count`, from 1, in place. An engine may do that in fewer launches."""
        theta.sub_(adam_direction(gradient, moments, count, *betas).mul_(rate))
