"""A recorded module in a compiled kernel, as a function that autograd goes back through."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.adapters.recording import Recording
from dbpinn_core.derivatives.program import Program
from dbpinn_core.discretisation.network import check_graph
from dbpinn_core.engines.base import Request
from dbpinn_core.engines.cuda.engine import CudaEngine
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.forward import Forward
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.engines.native.engine import NativeEngine
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.tracing.operations import UntraceableError
from dbpinn_core.networks.tracing.trace import trace
from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.threads import using_threads


def _flattened(tensors: Sequence[Tensor], like: Tensor) -> Tensor:
    return torch.cat([like.new_empty(0), *(tensor.to(like).reshape(-1) for tensor in tensors)])


@contextmanager
def _in_float64() -> Iterator[None]:
    usual = torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_default_dtype(usual)


class _RecordedNetwork(Architecture):
    """A recording with its graph. Its parameters are the recording's weights, and its features the coordinates."""

    def __init__(self, recording: Recording, points: Tensor) -> None:
        self._recording = recording
        self.shapes = [tuple(weight.shape) for weight in recording.weights]
        self.size = sum(weight.numel() for weight in recording.weights)
        dimension = points.shape[1]
        self.embedding = Embedding(np.eye(dimension, dimension + 1), linear=dimension)
        with _in_float64():
            self.graph = trace(self.values, self.size, self.embedding)
            check_graph(self, self.graph, self.initial(1, np.random.default_rng(0)), points.detach().cpu().double())

    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        """Return the weights at which the graph is checked: the recorded ones, but no zeros, which hide faults."""
        theta = _flattened(self._recording.weights, torch.empty(0, dtype=torch.float64)).detach()
        return torch.where(theta == 0, torch.from_numpy(rng.uniform(0, 0.05, self.size)), theta)

    def values(self, theta: Tensor, points: Tensor) -> Tensor:
        return self._recording.replay(theta, points)


def _engine(network: Architecture, programs: Sequence[Program], like: Tensor) -> Engine:
    if like.dtype in (torch.float32, torch.float64):
        for kind in (CudaEngine, NativeEngine):
            if kind.runs_on(like.device.type) and kind.suits(network, programs, like):
                kind.preflight_check(like.device)
                return kind(network, programs, like)
    raise UntraceableError(f"has no kernel for its layers in {like.dtype} on {like.device.type}")


class Kernel:
    """Compiled code that gives the programs' errors for any recording with the same signature as this one.

    Args:
        recording: Of the module at `points`.
        points: They also give the precision and the device.
        programs: All that it will be asked to run.

    Raises:
        UntraceableError: If there can be no such kernel.
    """

    def __init__(self, recording: Recording, points: Tensor, programs: Sequence[Program]) -> None:
        self._like = points.new_empty(0)
        try:
            with cpu_by_default():
                self._engine = _engine(_RecordedNetwork(recording, points), programs, self._like)
        except UntraceableError:
            raise
        except CompilerError as error:
            raise UntraceableError(f"cannot be compiled ({error})") from None
        except Exception as error:  # Whatever else fails, nested autograd takes the module as it is.
            raise UntraceableError(f"cannot be traced ({error!s:.120})") from None
        self._term_weights = torch.ones(1, dtype=torch.float64, device=points.device)

    def __call__(self, recording: Recording, unknowns: Tensor, requests: Sequence[Request]) -> Sequence[Tensor]:
        """Return each request's errors, (equation, point). The requests are unweighted, as `Table` makes them."""
        theta = _flattened([*recording.weights, unknowns], self._like)
        errors: Sequence[Tensor] = _ThroughTheKernel.apply(theta, self, requests)
        return errors

    def errors(self, theta: Tensor, requests: Sequence[Request]) -> tuple[Tensor, ...]:
        with cpu_by_default(), using_threads(torch.get_num_threads()):
            return tuple(self._engine.evaluate(theta, requests, None).errors)

    def gradient(self, theta: Tensor, requests: Sequence[Request], slopes: Sequence[Tensor]) -> Tensor | None:
        """Return the gradient of a loss that has these slopes in the errors.

        The engine can only differentiate a mean of n squared errors, whose slopes are 2/n times the errors. So it is
        told that the errors are n/2 times `slopes`.
        """
        given = []
        for request, slope in zip(requests, slopes, strict=True):
            given.append(request._replace(errors=(slope * (slope.shape[1] / 2)).contiguous()))
        with cpu_by_default(), using_threads(torch.get_num_threads()):
            return self._engine.evaluate(theta, given, self._term_weights).gradient

    def gradient_in_torch(self, theta: Tensor, requests: Sequence[Request], slopes: Sequence[Tensor]) -> Tensor:
        """Return the same gradient by torch's own operations, which can be differentiated again, and batched."""
        network, create_graph = self._engine.network, torch.is_grad_enabled()
        with torch.enable_grad():
            errors = []
            for request in requests:
                forward = Forward(network, request.block.program, theta)
                errors.append(forward(theta, theta[network.size :], request.table))
            return torch.autograd.grad(errors, theta, slopes, create_graph=create_graph)[0]


class _ThroughTheKernel(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, theta: Tensor, kernel: Kernel, requests: Sequence[Request]) -> tuple[Tensor, ...]:
        ctx.save_for_backward(theta)
        ctx.kernel, ctx.requests = kernel, requests
        ctx.set_materialize_grads(False)  # The gradient of one term then takes no pass over the others' points.
        return kernel.errors(theta, requests)

    @staticmethod
    def backward(ctx: Any, *all_slopes: Tensor | None) -> tuple[Tensor | None, None, None]:
        requests = [request for request, slope in zip(ctx.requests, all_slopes, strict=True) if slope is not None]
        slopes = [slope for slope in all_slopes if slope is not None]
        if not slopes:
            return None, None, None
        is_batched = not all(map(torch._C._has_storage, slopes))
        gradient = ctx.kernel.gradient_in_torch if torch.is_grad_enabled() or is_batched else ctx.kernel.gradient
        return gradient(*ctx.saved_tensors, requests, slopes), None, None
