"""The fused CUDA kernel as an engine."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Evaluation, Pieces, Request
from dbpinn_core.engines.cuda import driver, preflight
from dbpinn_core.engines.cuda.arguments import MOST_REQUESTS, AdamStep, Job, Sum
from dbpinn_core.engines.cuda.codegen import kernel_source
from dbpinn_core.engines.cuda.emulator import Emulator, is_emulating
from dbpinn_core.engines.cuda.layout import THREADS, Layout, obstacle
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.losses import LossLayout
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.engines.native.memory import address
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.moments import EPSILON


def _joined(first: Evaluation, second: Evaluation) -> Evaluation:
    gradient = None if first.gradient is None or second.gradient is None else first.gradient + second.gradient
    return Evaluation([*first.errors, *second.errors], lambda: torch.cat([first.losses, second.losses]), gradient)


def _shared_limit(like: Tensor) -> int:
    """Return the bytes of shared memory that a block may have on this tensor's device."""
    if like.is_cuda:
        gpu: Any = torch.cuda.get_device_properties(like.device)  # The stubs of torch lack this property.
        return int(gpu.shared_memory_per_block_optin)
    return Emulator.shared_limit


class CudaEngine(Engine):
    """A step takes four launches: one packs the weights, one runs all tiles, one adds up, and one is Adam's."""

    name = "cuda"
    devices = ("cuda",)
    repays_after: ClassVar = {"cuda": 1e10}
    compiles = True
    fix = "`auto` goes on without it. Install cuda-bindings and nvidia-cuda-nvrtc, or report the fault."

    @classmethod
    def runs_on(cls, device: str) -> bool:
        return device == "cuda" or is_emulating()

    @classmethod
    def suits(cls, network: Architecture, programs: Sequence[Program], like: Tensor) -> bool:
        if network.graph is None or like.dtype != torch.float32:
            return False
        return not obstacle(network.graph, programs, like.itemsize, _shared_limit(like))

    @classmethod
    def preflight_check(cls, device: torch.device) -> None:
        if fault := preflight.fault_on(device):
            raise CompilerError(fault)

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        super().__init__(network, programs, like)
        graph, bits = network.graph, 8 * like.itemsize
        assert graph is not None
        if reason := obstacle(graph, programs, like.itemsize, _shared_limit(like)):
            raise CompilerError(reason)
        layout = self.layout = Layout(graph, programs, like.itemsize, _shared_limit(like))
        self.source = kernel_source(layout, bits)
        self._kernels: driver.GpuKernels | Emulator
        if like.is_cuda:
            self._kernels = driver.loaded(self.source, layout.shared_bytes, like.device)
        else:
            self._kernels = Emulator(self.source, bits)
        self._weights, self._size = graph.weights.like(like), graph.size + layout.unknowns
        self._picks = torch.from_numpy(layout.picks).to(like.device)
        self._embedding = like.new_tensor(layout.embedding)
        # NaN shows wherever the kernel reads what it has not written.
        self._sums = like.new_full((self._kernels.blocks, self._size), math.nan)
        self._tapes = like.new_full((self._kernels.blocks, layout.rows, layout.columns), math.nan)
        self._prepared: dict[object, tuple[Job, LossLayout]] = {}

    def _prepare(self, requests: Sequence[Request]) -> tuple[Job, LossLayout]:
        """All that stays the same from step to step."""
        job = Job(embedding=self._embedding.data_ptr(), sums=self._sums.data_ptr(), tapes=self._tapes.data_ptr())
        job.count, errors = len(requests), 0
        for described, request in zip(job.requests, requests, strict=False):
            block, program = request.block, request.block.program
            described.program, described.term = self.layout.programs.index(program), block.term
            described.shares = address(block.shares, torch.float64, len(program.outputs))
            described.sides, _, described.count = request.table.shape
            described.first_tile, described.first_error = job.tiles, errors
            job.tiles += math.ceil(described.count / self.layout.points(program.channels))
            errors += request.rows
        return job, LossLayout(requests)

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        if len(requests) > MOST_REQUESTS:
            halves = requests[:MOST_REQUESTS], requests[MOST_REQUESTS:]
            return _joined(*(self.evaluate(theta, half, weights) for half in halves))
        key = tuple((request.block, request.table.shape) for request in requests)
        if key not in self._prepared:
            self._prepared[key] = self._prepare(requests)
        job, losses = self._prepared[key]
        dtype = self._tapes.dtype
        for described, request in zip(job.requests, requests, strict=False):
            _, table, point_weights, given = request
            described.table = address(table, dtype, 1)
            described.point_weights = None if point_weights is None else address(point_weights, dtype, described.count)
            described.given = None if given is None else address(given, dtype, request.rows)

        graph_weights = self._weights(theta)
        packed, errors = graph_weights.index_select(0, self._picks), theta.new_empty(losses.size)
        job.weights = address(graph_weights, dtype, self._size)
        job.packed, job.errors = packed.data_ptr(), errors.data_ptr()
        job.term_weights = None if weights is None else address(weights, torch.float64, losses.term_count)
        blocks = min(job.tiles, self._kernels.blocks)
        self._kernels.launch("run_tiles", blocks, job, self.layout.shared_bytes)

        gradient = None if weights is None else self._weights.pulled_back(theta, self._sum_of(blocks))
        factors = losses.factors(requests, errors)
        return Evaluation(Pieces(errors, losses.shapes), lambda: losses.losses(errors, factors), gradient)

    def _sum_of(self, blocks: int) -> Tensor:
        total = self._sums.new_empty(self._size)
        argument = Sum(self._sums.data_ptr(), total.data_ptr(), blocks)
        self._kernels.launch("add_blocks", math.ceil(self._size / THREADS), argument)
        return total

    def adam_step(
        self, theta: Tensor, gradient: Tensor, moments: Tensor, count: int, rate: float, betas: tuple[float, float]
    ) -> None:
        (beta1, beta2), dtype, size = betas, self._tapes.dtype, len(theta)
        gradient, root = gradient.contiguous(), math.sqrt(1 - beta2**count)
        places = address(theta, dtype, size), address(moments, dtype, 2 * size), address(gradient, dtype, size)
        argument = AdamStep(*places, 1 - beta1, 1 - beta2, EPSILON * root, rate * root / (1 - beta1**count), size)
        self._kernels.launch("adam", math.ceil(size / THREADS), argument)
