"""Requests in the form that kernel.c takes."""

import ctypes
from collections.abc import Mapping, Sequence
from ctypes import c_long, c_void_p

import torch

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Request
from dbpinn_core.engines.native.memory import address


class _Request(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("program", "shares")),
        *((name, c_long) for name in ("term", "sides", "count")),
        *((name, c_void_p) for name in ("table", "point_weights", "given")),
    )


class KernelRequests:
    """A list of requests as a C array. Building one is slow, so the next step's list reuses it where it can."""

    def __init__(self, requests: Sequence[Request], programs: Mapping[Program, int], dtype: torch.dtype) -> None:
        """`programs` holds the address of each program."""
        self._requests, self._dtype = list(requests), dtype
        self.array = (_Request * len(requests))()
        self.entries: list[_Request] = list(self.array)
        self.shapes = [(len(request.block.program.outputs), request.table.shape[2]) for request in requests]
        """Those of the requests' errors."""
        self.rows = sum(outputs * count for outputs, count in self.shapes)
        self.term_count = 1 + max(request.block.term for request in requests)
        for entry, request in zip(self.entries, requests, strict=True):
            block = request.block
            entry.program, entry.shares, entry.term = programs[block.program], block.shares.data_ptr(), block.term
            entry.sides, _, entry.count = request.table.shape
            self._point_at(entry, request)

    def _point_at(self, entry: _Request, request: Request) -> None:
        _, table, point_weights, given = request
        entry.table = address(table, self._dtype, 1)
        entry.point_weights = None if point_weights is None else address(point_weights, self._dtype, entry.count)
        entry.given = None if given is None else address(given, self._dtype, request.rows)

    def try_to_reuse(self, requests: Sequence[Request]) -> bool:
        """Point the array at these requests, if they have the same blocks and shapes. Return whether they do."""
        if len(requests) != len(self._requests):
            return False
        for number, request in enumerate(requests):
            before = self._requests[number]
            if request is before:
                continue
            has_its_shape = request.table is before.table or request.table.shape == before.table.shape
            if request.block is not before.block or not has_its_shape:
                return False
            self._point_at(self.entries[number], request)
            self._requests[number] = request
        return True
