"""Linear least squares on stacks of rows.

Such a stack is a matrix (row, column + 1). A row says that its columns, times a step, plus its last entry should be 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.estimation.roughness import ROUGHNESS

_DAMPING = 1e-8


class RowKinds(NamedTuple):
    """Which rows of a loss are of each kind."""

    physics: Tensor
    measured: Tensor
    rough: Tensor

    @classmethod
    def of(cls, objective: Objective, points: Sequence[Tensor | slice]) -> "RowKinds":
        """`points` says which of each block's points are drawn."""
        counts = [
            len(block.shares) * (block.size if isinstance(drawn, slice) else len(drawn))
            for block, drawn in zip(objective.blocks, points, strict=True)
        ]
        kinds = torch.tensor([[block.kind == "observed", block.kind == ROUGHNESS] for block in objective.blocks])
        measured, rough = kinds.repeat_interleave(torch.tensor(counts), dim=0).T.to(objective.model.theta.device)
        return cls(~(measured | rough), measured, rough)


def triangle(*stacks: Tensor) -> Tensor:
    """As few rows as columns that pose the same problem: the R of a QR factorisation."""
    upper: Tensor = torch.linalg.qr(torch.cat(stacks), mode="r").R
    return upper


def damping_rows(stack: Tensor) -> Tensor:
    """They pick the smallest among steps that are equally good."""
    norms = stack[:, :-1].norm(dim=0)
    sizes = torch.where(norms > 1e-12 * norms.max(), _DAMPING * norms, norms.max())
    return torch.nn.functional.pad(torch.diag(sizes), (0, 1))


def best_steps(upper: Tensor, columns: int) -> Tensor:
    """From a triangle: the best step in its first `columns` columns, for each later column as the right side."""
    steps: Tensor = torch.linalg.solve_triangular(upper[:columns, :columns], -upper[:columns, columns:], upper=True)
    return steps


def whitened(stack: Tensor, upper: Tensor, columns: int) -> Tensor:
    """The stack's first columns, in the variables in which those of the triangle are the identity."""
    rows: Tensor = torch.linalg.solve_triangular(upper[:columns, :columns], stack[:, :columns], upper=True, left=False)
    return rows
