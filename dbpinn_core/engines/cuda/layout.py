"""Where a graph's values, slopes and weights lie in the kernel's memory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dbpinn_core.derivatives import elementary
from dbpinn_core.derivatives.channels import Operator, symbols
from dbpinn_core.derivatives.program import Program
from dbpinn_core.networks.graph import Dense, Elementwise, Graph, Node
from dbpinn_core.support.arrays import Array

THREADS = 256
WIDEST = 128
"""For wider layers, cuBLAS is the better choice."""
_COLUMNS = (128, 64, 32, 16)
_LARGEST_GROUP = 8


class Packed(NamedTuple):
    """A matrix as `product` in phases.cuh reads it."""

    start: int
    group: int


class Slope(NamedTuple):
    """Where a node writes its slope in one of its sources."""

    row: int
    adds: bool


def _with_plain_layers(nodes: Sequence[Node]) -> list[Node]:
    """Each layer's activation becomes a node of its own."""
    plain: list[Node] = []
    places: list[int] = []
    for node in nodes:
        plain.append(replace(node, sources=tuple(places[source] for source in node.sources)))
        if isinstance(node, Dense) and node.activation:
            formula = getattr(elementary, node.activation)(*symbols("p", 1))
            plain.append(Elementwise(node.units, (len(plain) - 1,), formula=formula, coefficients=0))
        places.append(len(plain) - 1)
    return plain


def _shared_bytes(graph: Graph, columns: int, number_bytes: int) -> int:
    """Going back, a layer stages its inputs, the row of its bias, and its slopes."""
    layers = [node for node in graph.nodes if isinstance(node, Dense)]
    rows = max((graph.nodes[layer.sources[0]].units + 1 + layer.units for layer in layers), default=0)
    return rows * (columns + 4) * number_bytes


def _most_columns(graph: Graph, number_bytes: int, shared_limit: int) -> int:
    """Return the columns of the widest tile that fits in a block's shared memory, or 0 if none does."""
    fitting = (columns for columns in _COLUMNS if _shared_bytes(graph, columns, number_bytes) <= shared_limit)
    return next(fitting, 0)


def obstacle(graph: Graph, programs: Sequence[Program], number_bytes: int, shared_limit: int) -> str | None:
    """Return why the kernel cannot serve these in blocks with `shared_limit` bytes of shared memory, or None."""
    width = max((node.units for node in graph.nodes if isinstance(node, Dense)), default=0)
    if width > WIDEST:
        return f"it serves layers of up to {WIDEST} units, and this network has one of {width}."
    if _most_columns(graph, number_bytes, shared_limit) < max(len(program.channels) for program in programs):
        return "a layer's inputs, with all the derivatives that the problem needs, do not fit in shared memory."
    return None


class Layout:
    """A block's tape holds rows of `columns` numbers: the values of each of two sides, the slopes, and `by_point`."""

    def __init__(self, graph: Graph, programs: Sequence[Program], number_bytes: int, shared_limit: int) -> None:
        self.graph, self.programs = graph, programs
        self.nodes = _with_plain_layers(graph.nodes)
        self.unknowns = len(programs[0].unknowns)
        self.columns = _most_columns(graph, number_bytes, shared_limit)
        self.shared_bytes = _shared_bytes(graph, self.columns, number_bytes)
        *self.value_rows, self.rows_of_a_side = [0, *accumulate(node.units for node in self.nodes)]
        self.first_weights = [0, *accumulate(map(self._weight_count, self.nodes))]

        self.rows = 2 * self.rows_of_a_side
        self.slope_rows: dict[int, int] = {}
        """By node. Nodes whose slopes are not needed at the same time share their rows."""
        self.written: dict[int, list[Slope | None]] = {}
        """By node, for each of its sources."""
        self._place_slopes()
        coefficients = [self._weight_count(node) for node in self.nodes if isinstance(node, Elementwise)]
        self.by_point_row = self._take(max([self.unknowns, *coefficients]))

        self._picks: list[Array] = [np.zeros(0, dtype=np.int64)]
        self.matrices: dict[int, tuple[Packed, Packed]] = {}
        """By node: its matrix with the bias, and the transpose without."""
        for number, node in enumerate(self.nodes):
            if isinstance(node, Dense):
                places = np.arange(*self.first_weights[number : number + 2]).reshape(node.units, -1)
                self.matrices[number] = self._pack(places), self._pack(places[:, :-1].T)

        self.channel_sets = list(dict.fromkeys(program.channels for program in programs))
        tables = [graph.embedding.affine, *map(graph.embedding.channel_table, self.channel_sets)]
        self.embedding = np.concatenate([table.ravel() for table in tables])
        self.embedding_starts = list(accumulate(table.size for table in tables))
        """Of each channel set's table in `embedding`."""

    @property
    def picks(self) -> Array:
        """For each number of the packed matrices, which weight it is."""
        return np.concatenate(self._picks)

    def points(self, channels: tuple[Operator, ...]) -> int:
        """In a tile."""
        return self.columns // len(channels)

    def _weight_count(self, node: Node) -> int:
        if isinstance(node, Dense):
            return node.units * (self.nodes[node.sources[0]].units + 1)
        return node.units * node.coefficients if isinstance(node, Elementwise) else 0

    def _take(self, rows: int) -> int:
        self.rows += rows
        return self.rows - rows

    def _place_slopes(self) -> None:
        """Going backwards, a node has rows for its slope from its first reader on. After its own turn they are free."""
        widest = max(node.units for node in self.nodes)
        free: list[int] = []
        self.slope_rows[len(self.nodes) - 1] = self._take(widest)
        for number in reversed(range(1, len(self.nodes))):
            node, written = self.nodes[number], self.written.setdefault(number, [])
            for source in node.sources:
                if source == 0 and not isinstance(node, Elementwise):
                    written.append(None)
                    continue
                adds = source in self.slope_rows
                if not adds:
                    self.slope_rows[source] = free.pop() if free else self._take(widest)
                written.append(Slope(self.slope_rows[source], adds))
            free.append(self.slope_rows[number])

    def _pack(self, places: Array) -> Packed:
        """The groups give all threads work. The padding repeats weights, and the kernel drops what comes of it."""
        rows = len(places)
        even_share = math.ceil(rows / (THREADS // (self.columns // 4)))
        group = min(max(even_share, 4), _LARGEST_GROUP, rows)
        members = np.arange(0, rows, group)[:, None] + np.arange(4 * math.ceil(group / 4))
        start = sum(map(len, self._picks))
        self._picks.append(places[members.clip(max=rows - 1)].transpose(0, 2, 1).ravel())
        return Packed(start, group)
