"""Taylor mode through a graph, in torch."""

from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import sympy
import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import Operator, activation_derivatives, chain_rule, order, symbols
from dbpinn_core.engines.functions import rule_function, torch_function
from dbpinn_core.networks.graph import Dense, Elementwise, Gather, Graph, matrices
from dbpinn_core.networks.picking import picked

Tape = list[tuple[Tensor, Tensor]]
"""For each of the graph's matrices, its input and its output, both (channel, point, unit)."""


@cache
def _activation(channels: tuple[Operator, ...], activation: str) -> Callable[..., list[Any]]:
    slopes = activation_derivatives(activation, order(channels))
    rules = [rule.xreplace(dict(zip(symbols("s", len(slopes)), slopes, strict=True))) for rule in chain_rule(channels)]
    return torch_function((*sympy.symbols("a b", real=True), *symbols("z", len(channels))), tuple(rules))


class Taylor:
    """The channels of a graph's outputs, in one forward pass."""

    def __init__(self, graph: Graph, channels: tuple[Operator, ...], like: Tensor) -> None:
        self._nodes, self._shapes, self._weights = graph.nodes, graph.shapes, graph.weights.like(like)
        self._linear = graph.embedding.linear
        self._affine = like.new_tensor(graph.embedding.affine)
        self._sine_part, self._cosine_part = like.new_tensor(graph.embedding.channel_table(channels))[:, :, None]
        self._rules: dict[int, Callable[..., list[Any]]] = {}
        self._picks: dict[int, Tensor] = {}
        for number, node in enumerate(graph.nodes):
            if isinstance(node, Dense) and node.activation:
                self._rules[number] = _activation(channels, node.activation)
            elif isinstance(node, Elementwise):
                self._rules[number] = rule_function(node, channels)
            elif isinstance(node, Gather):
                starts = [0, *accumulate(graph.nodes[source].units for source in node.sources)]
                self._picks[number] = torch.tensor([starts[s] + unit for s, unit in node.picks], device=like.device)

    def __call__(self, theta: Tensor, points: Tensor, tape: Tape | None = None) -> Tensor:
        """(channel, point, field) at `points` (point, coordinate)."""
        values: list[Tensor] = [self._features(points)]
        waiting: list[Tensor] = matrices(self._weights(theta), self._shapes)
        tape = [] if tape is None else tape
        for number, node in enumerate(self._nodes[1:], start=1):
            sources = [values[source] for source in node.sources]
            if isinstance(node, Dense):
                values.append(self._dense(number, node, sources[0], waiting.pop(0), tape))
            elif isinstance(node, Elementwise):
                shape = (len(points), node.units)
                coefficients = [waiting.pop(0).T.expand(1, *shape) for _ in range(node.coefficients)]
                tape += [(coefficient[:, :, :0], coefficient) for coefficient in coefficients]
                channels = self._rules[number](*(channel for value in (*sources, *coefficients) for channel in value))
                values.append(
                    torch.stack([c if isinstance(c, Tensor) else points.new_full(shape, c) for c in channels])
                )
            else:
                values.append(picked(torch.cat(sources, dim=2), self._picks[number]))
        return values[-1]

    def _features(self, points: Tensor) -> Tensor:
        phase = torch.addmm(self._affine[:, -1], points, self._affine[:, :-1].T)
        if self._linear == phase.shape[1]:
            return torch.addcmul(self._cosine_part, self._sine_part, phase)
        straight, waves = phase[:, : self._linear], phase[:, self._linear :]
        sine = torch.cat([straight, waves.sin()], dim=1)
        cosine = torch.cat([torch.ones_like(straight), waves.cos()], dim=1)
        features: Tensor = self._sine_part * sine + self._cosine_part * cosine
        return features

    def _dense(self, number: int, node: Dense, inputs: Tensor, matrix: Tensor, tape: Tape) -> Tensor:
        weights, bias = matrix.split([matrix.shape[1] - 1, 1], dim=1)
        outputs = inputs @ weights.T
        tape.append((inputs, outputs))
        z = outputs.unbind()
        value = z[0] + bias.squeeze(1)
        if not node.activation:
            return torch.stack([value, *z[1:]])
        pair = (value.sin(), value.cos()) if node.activation == "sin" else (value.tanh(), None)
        return torch.stack(self._rules[number](*pair, *z))
