"""Lay a graph out in one thread's memory, as nodes.h and passes.h describe it."""

import ctypes
from collections.abc import Sequence
from ctypes import c_long, c_void_p

from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.native.memory import Workspace
from dbpinn_core.engines.native.rules import rule_of, rules_of, saved_values
from dbpinn_core.networks.graph import Dense, Elementwise, Gather, Graph, Node

_TILE_VECTORS = 4
_KINDS = (Node, Dense, Elementwise, Gather)
_Pair = c_void_p * 2


def _longs(*names: str) -> list[tuple[str, type[c_long]]]:
    return [(name, c_long) for name in names]


def _pointers(*names: str) -> list[tuple[str, type[c_void_p]]]:
    return [(name, c_void_p) for name in names]


class _Place(ctypes.Structure):
    _fields_ = (*_longs("units", "stride"), ("value", _Pair), *_pointers("slope"), *_longs("adds"))


class _Node(ctypes.Structure):
    _fields_ = (
        *_longs("kind", "rule", "offset", "columns", "is_wide", "row_vectors", "source_count"),
        ("sources", ctypes.POINTER(_Place)),
        ("picks", ctypes.POINTER(c_long)),
        ("output", _Place),
        ("kept", _Pair),
        *_pointers("weight_sums", "bias_sums", "coefficient_slopes"),
    )


class _Net(ctypes.Structure):
    _fields_ = (
        *_longs("count", "coordinates", "linear", "unknowns", "size"),
        ("nodes", ctypes.POINTER(_Node)),
        *_pointers("affine"),
        ("columns", _Pair),
        ("values", _Pair),
        *_pointers("turned", "unknown_slopes", "unknown_sums", "memory", "tape"),
    )


class Layout:
    """It owns the memory, and `address` is that of the Net."""

    def __init__(self, graph: Graph, programs: Sequence[Program], affine: Tensor, lanes: int) -> None:
        self._graph, self._programs, self._affine, self._lanes = graph, programs, affine, lanes
        self._channels = max(len(program.channels) for program in programs)
        self._vector_bytes = lanes * affine.element_size()
        self._next = 0
        self._net = self._laid_out()  # From address 0, to measure it.
        self.bytes = self._next
        self._workspace = Workspace(self.bytes)
        self._next = self._workspace.address
        self._net = self._laid_out()
        self._net.memory = self._net.tape = self._workspace.address
        self.address = ctypes.addressof(self._net)

    def _take(self, vectors: int) -> int:
        self._next += vectors * self._vector_bytes
        return self._next - vectors * self._vector_bytes

    def _for_each_side(self, vectors: int) -> "ctypes.Array[c_void_p]":
        return _Pair(self._take(vectors), self._take(vectors))

    def _node(self, number: int, offset: int) -> _Node:
        nodes = self._graph.nodes
        node, is_inner = nodes[number], 0 < number < len(nodes) - 1
        # Channels that lie a power of two apart compete for the same few cache lines, so they get a gap.
        stride = (node.units + (is_inner and node.units % 8 == 0)) * _TILE_VECTORS
        laid = _Node(kind=_KINDS.index(type(node)), rule=-1, offset=offset, source_count=len(node.sources))
        laid.output = _Place(node.units, stride, self._for_each_side(self._channels * stride))
        if rule := rule_of(node):
            laid.rule = rules_of(self._graph).index(rule)
        if isinstance(node, Dense):
            inputs = nodes[node.sources[0]].units
            # Lane-wise sums waste no lane, but take a vector for each weight: too much for a wide layer.
            laid.is_wide = node.units >= 16 and (inputs > 56 or inputs % self._lanes == 0)
            laid.columns, laid.row_vectors = inputs + 1, -(-inputs // self._lanes) if laid.is_wide else inputs
            laid.kept = self._for_each_side(self._channels * stride if node.activation else 0)
            laid.weight_sums, laid.bias_sums = self._take(node.units * laid.row_vectors), self._take(node.units)
        elif isinstance(node, Elementwise):
            laid.columns = node.coefficients
            laid.kept = self._for_each_side(stride * max(len(saved_values(node, p.channels)) for p in self._programs))
            laid.bias_sums = self._take(node.coefficients * node.units)
            laid.coefficient_slopes = self._take(node.coefficients * node.units * _TILE_VECTORS)
        elif isinstance(node, Gather):
            laid.picks = (c_long * (2 * node.units))(*(number for pick in node.picks for number in pick))
        return laid

    def _connect(self, laid: list[_Node]) -> None:
        """Going backwards, a node has room for its slope from its first reader on. After its own turn, that is free."""
        vectors, free = self._channels * max(node.output.stride for node in laid), list[int]()
        laid[-1].output.slope = self._take(vectors)
        for node, reader in zip(self._graph.nodes[:0:-1], laid[:0:-1], strict=True):
            places = []
            for source in node.sources:
                place, needs_no_slope = laid[source].output, source == 0 and isinstance(node, Dense)
                adds = place.slope is not None
                if not (adds or needs_no_slope):
                    place.slope = free.pop() if free else self._take(vectors)
                places.append(
                    _Place(place.units, place.stride, place.value, None if needs_no_slope else place.slope, adds)
                )
            reader.sources = (_Place * len(places))(*places)
            free.append(reader.output.slope)

    def _laid_out(self) -> _Net:
        graph, programs, laid, offset = self._graph, self._programs, [], 0
        for number, node in enumerate(graph.nodes):
            laid.append(self._node(number, offset))
            offset += node.units * laid[-1].columns
        self._connect(laid)
        coordinates, unknowns = programs[0].dimension, len(programs[0].unknowns)
        net = _Net(len(laid), coordinates, graph.embedding.linear, unknowns, graph.size)
        net.nodes, net.affine = (_Node * len(laid))(*laid), self._affine.data_ptr()
        net.columns = self._for_each_side((coordinates + max(len(p.columns) for p in programs)) * _TILE_VECTORS)
        net.values = self._for_each_side(max(len(p.outputs) for p in programs) * _TILE_VECTORS)
        net.turned = self._take(_TILE_VECTORS * self._lanes * _TILE_VECTORS)
        net.unknown_slopes, net.unknown_sums = self._take(unknowns * _TILE_VECTORS), self._take(unknowns)
        return net
