"""The native kernel as an engine."""

import ctypes
from collections.abc import Sequence
from ctypes import c_long, c_void_p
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


class _Request(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("program", "shares")),
        *((name, c_long) for name in ("term", "sides", "count")),
        *((name, c_void_p) for name in ("table", "point_weights", "given")),
    )


class NativeEngine(Engine):
    name = "native"
    devices = ("cpu",)
    repays_after: ClassVar = {"cpu": 2e8}
    compiles = True
    has_soap_in_c = True
    mend = "Install a C and C++ compiler and python3-dev, or set engine=eager."

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        super().__init__(network, programs, like)
        graph = network.graph
        assert graph is not None
        self._graph, self._weights, self._dtype = graph, graph.weights.like(like), like.dtype
        self._size, bits = graph.size + len(programs[0].unknowns), torch.finfo(like.dtype).bits
        self._kernel = library((SOURCES / "kernel.c").read_text(), bits)
        self._kernel.run.argtypes = [c_void_p, c_long, c_void_p, c_long, *[c_void_p] * 7]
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
        self._layouts: list[Layout] = []
        self._nets = (c_void_p * _MOST_SEGMENTS)()
        self._partial_sums = like.new_empty(_MOST_SEGMENTS, self._size)
        self._jacobian = like.new_empty(0, 0)

    def _threads(self) -> int:
        threads = min(kernel_threads(), _MOST_SEGMENTS)
        for number in range(len(self._layouts), threads):
            self._layouts.append(Layout(self._graph, list(self._programs), self._affine, self._kernel.lanes()))
            self._nets[number] = self._layouts[number].address
        return threads

    def _run(
        self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None, jacobian: Tensor | None
    ) -> Evaluation:
        dtype, described, shapes, rows, terms = self._dtype, [], [], 0, 0
        for block, table, point_weights, given in requests:
            sides, _, count = table.shape
            shapes.append((len(block.program.outputs), count))
            rows, terms = rows + shapes[-1][0] * count, max(terms, block.term + 1)
            described.append(
                (
                    ctypes.addressof(self._programs[block.program]),
                    block.shares.data_ptr(),
                    *(block.term, sides, count),
                    address(table, dtype, 1),
                    None if point_weights is None else address(point_weights, dtype, count),
                    None if given is None else address(given, dtype, shapes[-1][0] * count),
                )
            )
        errors, losses = torch.empty(rows, dtype=dtype), torch.empty(len(requests), 2, dtype=torch.float64)
        gradient = torch.empty(self._size, dtype=dtype) if weights is not None and jacobian is None else None
        graph_weights = self._weights(theta)
        self._kernel.run(
            self._nets,
            self._threads(),
            (_Request * len(described))(*described),  # type: ignore[misc]
            len(described),
            address(graph_weights, dtype, self._size),
            None if weights is None else address(weights, torch.float64, terms),
            errors.data_ptr(),
            losses.data_ptr(),
            None if gradient is None else gradient.data_ptr(),
            self._partial_sums.data_ptr(),
            None if jacobian is None else address(jacobian, dtype, self._size * rows),
        )
        if gradient is not None:
            gradient = self._weights.pulled_back(theta, gradient)
        return Evaluation(Pieces(errors, shapes), losses, gradient)

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        return self._run(theta, requests, weights, None)

    def jacobian(self, theta: Tensor, requests: Sequence[Request], weights: Tensor) -> tuple[Tensor, Evaluation]:
        """It keeps its memory from call to call: fresh memory would cost a page fault for every few hundred numbers."""
        rows = sum(request.rows for request in requests)
        if self._jacobian.shape[1] != rows:
            self._jacobian = theta.new_empty(self._size, rows)
        evaluation = self._run(theta, requests, weights, self._jacobian)
        return self._weights.pulled_back(theta, self._jacobian).T, evaluation
