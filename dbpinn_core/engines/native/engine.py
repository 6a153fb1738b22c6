"""The native kernel as an engine."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from ctypes import c_double, c_long, c_void_p
from typing import ClassVar

import torch
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Evaluation, Pieces, Request
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.native.build import SOURCES, library
from dbpinn_core.engines.native.codegen import program_source
from dbpinn_core.engines.native.layout import Layout
from dbpinn_core.engines.native.memory import address
from dbpinn_core.engines.native.requests import KernelRequests
from dbpinn_core.engines.native.tapes import Tapes
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.threads import kernel_threads

_FUNCTIONS = ("rules", "values", "values_back")
_MOST_SEGMENTS = 16
"""As in kernel.c. It is also the most threads that a pass can use."""


class _Program(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("channels", "outputs", "columns")),
        *((name, c_void_p) for name in (*_FUNCTIONS, "sine_part", "cosine_part")),
    )


class NativeEngine(Engine):
    name = "native"
    devices = ("cpu",)
    repays_after: ClassVar = {"cpu": 2e8}
    compiles = True
    has_helpers_in_c = True
    fix = "Install a C and C++ compiler and python3-dev, or set engine=eager."

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        super().__init__(network, programs, like)
        graph = network.graph
        assert graph is not None
        self._graph, self._weights, self._dtype = graph, graph.weights.like(like), like.dtype
        self._size, bits = graph.size + len(programs[0].unknowns), torch.finfo(like.dtype).bits
        self._kernel = library((SOURCES / "kernel.c").read_text(), bits)
        self._kernel.run.argtypes = [c_void_p, c_long, c_void_p, c_void_p, c_long, *[c_void_p] * 7]
        self._affine = like.new_tensor(graph.embedding.affine).contiguous()
        self._tables = [like.new_tensor(graph.embedding.channel_table(p.channels)).contiguous() for p in programs]
        """C has pointers into these."""
        self._programs = {}
        for program, table in zip(programs, self._tables, strict=True):
            code = library(program_source(program, graph), bits)
            self._programs[program] = _Program(
                *map(len, (program.channels, program.outputs, program.columns)),
                *(ctypes.cast(getattr(code, name), c_void_p) for name in _FUNCTIONS),
                *(part.data_ptr() for part in table),
            )
        self._program_addresses = {program: ctypes.addressof(code) for program, code in self._programs.items()}
        self._layouts: list[Layout] = []
        self._nets = (c_void_p * _MOST_SEGMENTS)()
        self._tapes: Tapes | None = None
        """Made with the first gradient. An engine that only gives values would write them in vain."""
        self._partial_sums = like.new_empty(_MOST_SEGMENTS, self._size)
        self._jacobian = like.new_empty(0, 0)
        self._latest: dict[tuple[bool, int, int], KernelRequests] = {}
        """The latest requests of each kind: with a gradient or without, and for all terms or for one."""

    def _threads(self) -> int:
        """Return the number of threads to use, and see that each has its memory."""
        threads = min(kernel_threads(), _MOST_SEGMENTS)
        while len(self._layouts) < threads:
            layout = Layout(self._graph, list(self._programs), self._affine, self._kernel.lanes())
            self._nets[len(self._layouts)] = layout.address
            self._layouts.append(layout)
        return threads

    def _for_kernel(self, requests: Sequence[Request], has_weights: bool) -> KernelRequests:
        kind = has_weights, requests[0].block.term, len(requests)
        latest = self._latest.get(kind)
        if latest is None or not latest.try_to_reuse(requests):
            latest = self._latest[kind] = KernelRequests(requests, self._program_addresses, self._dtype)
        return latest

    def _prepared(
        self, asked: KernelRequests, weights: Tensor | None, jacobian: Tensor | None
    ) -> tuple[Callable[[Tensor], None], Evaluation]:
        """Return a function that runs the kernel at the graph's weights, and the evaluation that it writes to."""
        dtype, size, count = self._dtype, self._size, len(asked.entries)
        errors, losses = torch.empty(asked.rows, dtype=dtype), (c_double * (2 * count))()
        gradient = torch.empty(size, dtype=dtype) if weights is not None and jacobian is None else None
        threads = self._threads()
        if gradient is not None and self._tapes is None:
            self._tapes = Tapes(self._layouts[0].bytes, torch.zeros_like(gradient))
        arguments_before = self._nets, threads, self._tapes and self._tapes.address, asked.array, count
        arguments_after = (
            None if weights is None else address(weights, torch.float64, asked.term_count),
            errors.data_ptr(),
            losses,
            None if gradient is None else gradient.data_ptr(),
            self._partial_sums.data_ptr(),
            None if jacobian is None else address(jacobian, dtype, size * asked.rows),
        )

        def run(graph_weights: Tensor) -> None:
            self._kernel.run(*arguments_before, address(graph_weights, dtype, size), *arguments_after)

        def losses_as_tensor() -> Tensor:
            return torch.frombuffer(losses, dtype=torch.float64).view(count, 2)

        return run, Evaluation(Pieces(errors, asked.shapes), losses_as_tensor, gradient)

    def _run(
        self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None, jacobian: Tensor | None
    ) -> Evaluation:
        run, evaluation = self._prepared(self._for_kernel(requests, weights is not None), weights, jacobian)
        run(self._weights(theta))
        if evaluation.gradient is not None:
            evaluation.gradient = self._weights.pulled_back(theta, evaluation.gradient)
        return evaluation

    def gradients(self, theta: Tensor, requests: Sequence[Request], weights: Tensor, steps: int) -> Iterator[Tensor]:
        """It prepares one call of the kernel, and then only moves its pointers on to each step's points."""
        asked = KernelRequests([request.of_step(0) for request in requests], self._program_addresses, self._dtype)
        run, evaluation = self._prepared(asked, weights, None)
        assert evaluation.gradient is not None
        moves = [
            (entry, field, address(rows, self._dtype, steps * rows.stride(0)), rows.stride(0) * rows.itemsize)
            for entry, request in zip(asked.entries, requests, strict=True)
            for field, rows in request.fields_by_step().items()
        ]
        for step in range(steps):
            for entry, field, start, stride in moves:
                setattr(entry, field, start + step * stride)
            run(self._weights(theta))
            yield self._weights.pulled_back(theta, evaluation.gradient)

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        return self._run(theta, requests, weights, None)

    def jacobian(self, theta: Tensor, requests: Sequence[Request], weights: Tensor) -> tuple[Tensor, Evaluation]:
        """It keeps its memory from call to call: fresh memory would cost a page fault for every few hundred numbers."""
        rows = sum(request.rows for request in requests)
        if self._jacobian.shape[1] != rows:
            self._jacobian = theta.new_empty(self._size, rows)
        evaluation = self._run(theta, requests, weights, self._jacobian)
        return self._weights.pulled_back(theta, self._jacobian).T, evaluation
