"""Start a network's last layer as a fit of the initial conditions, held at all times (Wang et al. 2024)."""

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Request

_RIDGE = 1e-3
"""As a share of the mean eigenvalue. Without it, the weights would be huge and cancel each other."""


def fit_initial_conditions(objective: Objective, theta: Tensor) -> None:
    """Set the parameters that the network wants fitted at the start, in `theta`. Most networks have none."""
    chosen, region = objective.network.fitted_at_start, objective.problem.region
    initial = [
        number for number, block in enumerate(objective.blocks) if block.kind == "initial" and not block.averaged
    ]
    if not (len(chosen) and initial):
        return
    axis, index = region.axis(region.time.name), torch.from_numpy(chosen).to(theta.device)
    times, matrices, errors = objective.blocks[0].table[0, axis], [], []
    for number in initial:
        block = objective.blocks[number]
        table = block.table.clone()
        table[:, axis] = times[
            torch.from_numpy(np.random.default_rng(0).choice(len(times), block.size)).to(theta.device)
        ]
        rows = theta.new_empty(len(block.shares), block.size, len(theta))
        objective.fill_jacobian(number, theta, table, torch.ones_like(block.shares), rows)
        matrices.append(rows.flatten(0, 1)[:, index].double())
        errors.append(objective.engine.evaluate(theta, [Request(block, table)], None).errors[0].flatten().double())
    matrix = torch.cat(matrices)
    gram, target = matrix.T @ matrix, matrix @ theta[index].double() - torch.cat(errors)
    gram.diagonal().add_(_RIDGE * gram.diagonal().mean())
    fitted = torch.linalg.solve(gram, target @ matrix).to(theta.dtype)
    theta[index] = torch.where(fitted.any(), fitted, theta[index])  # With zeros, no other layer would get a gradient.
