"""The engine in torch: the oracle and the fallback of the kernels."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Evaluation, Pieces, Request
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.forward import Forward, JointForward
from dbpinn_core.engines.losses import LossLayout
from dbpinn_core.networks.architecture import Architecture

# Numbers in one layer's channels. A CPU wants them in its cache; a GPU wants as few launches as fit in memory.
_CHUNK_NUMBERS = {"cpu": 2**18, "cuda": 2**25}
_FEWEST_POINTS = 1024


def chunk_points(network: Architecture, program: Program, device: torch.device) -> int:
    width = max(shape[0] for shape in network.shapes if shape)
    return max(
        _FEWEST_POINTS, _CHUNK_NUMBERS.get(device.type, _CHUNK_NUMBERS["cuda"]) // (width * len(program.channels))
    )


def _without_graph(network: Architecture) -> Architecture:
    network = copy.copy(network)
    network.graph = None
    return network


class TorchEngine(Engine):
    """Torch's own operations, one at a time. A network that has no graph runs on nested autograd."""

    name = "eager"

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        super().__init__(network, programs, like)
        self._network = network if self.reads_the_graph else _without_graph(network)
        if self._network.graph is None:
            self.name = NestedEngine.name
        self._forwards: dict[object, Any] = {}
        self._layouts: dict[object, LossLayout] = {}

    def _function(
        self, programs: Program | tuple[Program, ...], like: Tensor, shapes: object, training: bool
    ) -> Callable[..., Tensor]:
        """From the parameters, the unknowns and tables of these shapes to the errors."""
        if programs not in self._forwards:
            kind: Any = JointForward if isinstance(programs, tuple) else Forward
            self._forwards[programs] = kind(self._network, programs, like)
        forward: Callable[..., Tensor] = self._forwards[programs]
        return forward

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        leaf = theta.detach().requires_grad_(weights is not None)
        points = sum(len(request.table) * request.table.shape[2] for request in requests)
        with torch.set_grad_enabled(weights is not None):
            if points <= min(chunk_points(self._network, r.block.program, theta.device) for r in requests):
                return self._in_one_pass(leaf, requests, weights)
            errors, losses = zip(*(self._in_chunks(leaf, request, weights) for request in requests), strict=True)
        return Evaluation(errors, torch.stack(losses), leaf.grad)

    def _unknowns(self, theta: Tensor) -> Tensor:
        return theta[self._network.size :] if len(theta) > self._network.size else theta.detach()[:0]

    def _in_one_pass(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        key = tuple((request.block, request.table.shape) for request in requests)
        layout = self._layouts.get(key) or self._layouts.setdefault(key, LossLayout(requests))
        programs, tables = tuple(request.block.program for request in requests), [r.table for r in requests]
        function = self._function(programs, theta, tuple(table.shape for table in tables), weights is not None)
        computed = function(theta, self._unknowns(theta), *tables)
        errors, sizes = computed.detach(), [a * b for a, b in layout.shapes]
        if any(request.errors is not None for request in requests):
            pairs = zip(requests, errors.split(sizes), strict=True)
            errors = torch.cat([part if r.errors is None else r.errors.flatten() for r, part in pairs])
        factors = layout.factors(requests, errors)
        gradient = None
        if weights is not None:
            slope = layout.slopes(weights, errors.dtype) * errors
            (gradient,) = torch.autograd.grad(computed, theta, slope if factors is None else slope * factors)
        return Evaluation(Pieces(errors, layout.shapes), lambda: layout.losses(errors, factors), gradient)

    def _in_chunks(self, theta: Tensor, request: Request, weights: Tensor | None) -> tuple[Tensor, Tensor]:
        block, table, point_weights, given = request
        count, chunk = table.shape[2], chunk_points(self._network, block.program, theta.device)
        errors = theta.new_empty(len(block.shares), count)
        for start in range(0, count, chunk):
            span = slice(start, start + chunk)
            part = table[:, :, span].contiguous()
            computed = self._function(block.program, theta, part.shape, weights is not None)(
                theta, self._unknowns(theta), part
            )
            errors[:, span] = computed.detach() if given is None else given[:, span]
            if weights is not None:
                slope = (2 / count * weights[block.term] * block.shares).to(computed.dtype)[:, None] * errors[:, span]
                computed.backward(slope if point_weights is None else slope * point_weights[span] ** 2, inputs=[theta])
        squares = block.shares @ errors.double().square()
        weighted = squares if point_weights is None else squares * point_weights**2
        return errors, torch.stack([squares.mean(), weighted.mean()])


class NestedEngine(TorchEngine):
    """Nested autograd of the network as it is written: slow, and the oracle of the others."""

    name = "nested"
    reads_the_graph = False
