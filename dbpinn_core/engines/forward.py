"""A program's errors as a differentiable torch function."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import Operator, closure
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.functions import torch_function
from dbpinn_core.engines.nested import Nested
from dbpinn_core.engines.taylor import Tape, Taylor
from dbpinn_core.networks.architecture import Architecture


def _stacked(outputs: Sequence[Any], side: Tensor) -> Tensor:
    """An output that is constant has no value for each point yet."""
    rows = [o if isinstance(o, Tensor) and o.dim() else torch.zeros_like(side[0]) + o for o in outputs]
    return torch.stack(rows) if len(rows) > 1 else rows[0][None]


def _jets(network: Architecture, channels: tuple[Operator, ...], like: Tensor) -> Taylor | Nested:
    return Taylor(network.graph, channels, like) if network.graph else Nested(network, channels)


class Forward:
    def __init__(self, network: Architecture, program: Program, like: Tensor) -> None:
        self._dimension = program.dimension
        self._jets = _jets(network, program.channels, like)
        self._outputs = torch_function((*program.jets, *program.columns, *program.unknowns), program.outputs)

    def __call__(self, theta: Tensor, unknowns: Tensor, table: Tensor, tape: Tape | None = None) -> Tensor:
        """(output, point). `unknowns` may hold a value for each point."""
        sides = []
        for side in table:
            points = side[: self._dimension].T
            jets = self._jets(theta, points, tape)
            outputs = self._outputs(*jets.transpose(1, 2).flatten(0, 1), *side[self._dimension :], *unknowns)
            sides.append(_stacked(outputs, side))
        return sides[0] if len(sides) == 1 else sides[0] - sides[1]


class JointForward:
    """The errors of several programs, from one pass over all their points with all their channels."""

    def __init__(self, network: Architecture, programs: Sequence[Program], like: Tensor) -> None:
        self._dimension = programs[0].dimension
        channels = closure(channel for program in programs for channel in program.channels)
        self._jets = _jets(network, channels, like)
        fields = len(programs[0].jets) // len(programs[0].channels)
        self._slots = [
            [channels.index(c) * fields + f for c in of_block.channels for f in range(fields)] for of_block in programs
        ]
        self._outputs = [
            torch_function((*of_block.jets, *of_block.columns, *of_block.unknowns), of_block.outputs)
            for of_block in programs
        ]

    def __call__(self, theta: Tensor, unknowns: Tensor, *tables: Tensor) -> Tensor:
        """All errors as one vector: table by table, and in each output by output."""
        sides = [side for table in tables for side in table.unbind()]
        points = torch.cat([side[: self._dimension] for side in sides], dim=1).T
        jets = self._jets(theta, points).transpose(1, 2).flatten(0, 1)
        parts, errors = iter(jets.split([side.shape[1] for side in sides], dim=1)), []
        for table, slots, function in zip(tables, self._slots, self._outputs, strict=True):
            values = []
            for side in table.unbind():
                rows = next(parts).unbind()
                values.append(_stacked(function(*(rows[s] for s in slots), *side[self._dimension :], *unknowns), side))
            errors.append((values[0] if len(values) == 1 else values[0] - values[1]).flatten())
        return torch.cat(errors)
