"""A Newton correction: the change that would make a model's residuals vanish, to first order.

The equations and conditions are linearised about the model, and solved by least squares on points that training
never saw.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from sympy import Expr, Symbol
from torch import Tensor

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.estimation.directions import Breadth, Directions
from dbpinn_core.estimation.gram import damped_cholesky, lower_gram
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.support.arrays import Array

_FEW_COLUMNS = 900
"""Up to so many, least squares are solved by QR. Beyond, by the quicker Cholesky, which needs far more damping.

That damping keeps many columns from fitting the points' gaps, but it hides an error that a tiny residual grows into.
"""
NEARNESS = 1e-6
"""Between measurements a field may be free. This slight penalty on its change picks the nearest solution."""


def _least_squares(columns: Tensor, target: Tensor, is_unstable: bool) -> Tensor:
    """The mix of `columns` (row, column) that is nearest to the target. Slight damping picks the smallest of equals."""
    norms = columns.norm(dim=0)
    norms = torch.where(norms > 1e-12 * norms.max(), norms, torch.inf)
    columns, count = columns / norms, len(norms)
    may_damp = count > _FEW_COLUMNS and not is_unstable
    if may_damp and (factor := damped_cholesky(lower_gram(columns.T), 1e-11)) is not None:
        return torch.cholesky_solve((target @ columns)[:, None], factor.tril())[:, 0] / norms
    reflectors, factors = torch.geqrf(torch.cat([columns, 1e-8 * torch.eye(count, dtype=columns.dtype)]))
    turned = torch.ormqr(reflectors, factors, torch.cat([target, target.new_zeros(count)])[:, None], transpose=True)
    solution: Tensor = torch.linalg.solve_triangular(reflectors[:count], turned[:count], upper=True)
    return solution[:, 0] / norms


def with_change_rows(
    directions: Directions, model: Model, problem: BoundProblem, sets: Sequence[PointSet]
) -> tuple[Objective, Tensor, Tensor]:
    """The loss of these points, its linearised rows, and rows that give the scaled change of the fields."""
    objective = Objective(model, problem, sets)
    of_loss, fields = directions.linearised(objective), replace(sets[0], residuals=[], shares=[], labels=[])
    if not problem.has_observations:
        return objective, of_loss, of_loss[:0]
    for field in problem.fields:
        fields.add(field, 1, "the change")
    of_change = directions.linearised(Objective(model, problem, [fields]))
    of_change[:, -1] = 0
    return objective, of_loss, of_change


class Correction:
    """`model` must be `prepared`. It `is_unstable` if the equations let a disturbance of it grow strongly."""

    def __init__(
        self, model: Model, problem: BoundProblem, sets: Sequence[PointSet], breadth: Breadth, is_unstable: bool
    ) -> None:
        self.directions = Directions(model, problem, breadth)
        _, of_loss, of_change = with_change_rows(self.directions, model, problem, sets)
        stack = torch.cat([of_loss, NEARNESS**0.5 * of_change])
        self.step = _least_squares(stack[:, :-1], -stack[:, -1], is_unstable)
        self.residual_left = float((of_loss[:, -1] + of_loss[:, :-1] @ self.step).norm())
        """The root of the loss that even the corrected model would have."""

    def change(self, expressions: Sequence[Expr], rows: Array, given: Sequence[Symbol]) -> tuple[Array, Array]:
        """The model's values (expression, row), and what the correction would add to them."""
        values, (change,) = self.directions.changes(self.step[None], expressions, rows, given)
        return values, change

    def corrected(self, expressions: Sequence[Expr], rows: Array, given: Sequence[Symbol]) -> Array:
        return np.add(*self.change(expressions, rows, given))
