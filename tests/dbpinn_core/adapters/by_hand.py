"""Errors by nested autograd of a problem as its author wrote it. Only the points are shared with the product."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import torch
from torch import nn
from torch.nn.functional import huber_loss

from dbpinn_core.adapters.definition import DEFAULT_POINTS
from dbpinn_core.discretisation.points import Points
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings
from tests.oracle import _residual

FEW = {"interior_points": 24, "boundary_points": 6, "initial_points": 6, "observation_points": 9, "test_points": 400}


def mlp(inputs=2, outputs=1, width=8, seed=0):
    torch.manual_seed(seed)
    layers = nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), nn.Linear(width, outputs)
    return nn.Sequential(*layers).double()


def no_sum_of_squares(errors):
    return sum(number * (huber_loss(e, 0 * e, delta=0.3) + e.atan().mean()) for number, e in enumerate(errors, 1))


def _of_a_set(problem, points, net, unknowns):
    sides = []
    for rows in points.sides:
        columns = [torch.tensor(column, requires_grad=True) for column in rows.T[: len(problem.region.names)]]
        known = dict(zip(problem.region.coordinates, columns, strict=True))
        known |= dict(zip(problem.fields, net(torch.stack(columns, dim=1)).T, strict=True))
        known |= dict(zip(problem.unknowns, unknowns, strict=True))
        sides.append(torch.stack([_residual(r, known, points.given, rows) for r in points.residuals], dim=1))
    if points.averaged:
        return torch.stack(sides).mean(dim=0)
    return sides[0] - sides[1] if len(sides) == 2 else sides[0]


def errors_by_hand(stated, net, unknowns=()):
    """By term, on the points of `torch_problem(stated, **FEW)`."""
    problem = bind(stated)
    settings = Settings(problem="", method="", recipe="", stages=(), **DEFAULT_POINTS | FEW)
    form = replace(Formulation.as_written(problem), surfaces=problem.interfaces.surfaces)
    parts = defaultdict(list)
    for points in Points(problem, form, settings).sets:
        parts[points.term].append(_of_a_set(problem, points, net, unknowns).flatten())
    return {term: torch.cat(errors) for term, errors in parts.items()}


def helmholtz_residual(net, points):
    points = points if points.requires_grad else points.clone().requires_grad_()
    x, y = points.T

    def slope(values, axis):
        return torch.autograd.grad(values.sum(), points, create_graph=True)[0][:, axis]

    u = net(points)[:, 0]
    source = (1 - 17 * np.pi**2) * torch.sin(np.pi * x) * torch.sin(4 * np.pi * y)
    return (slope(slope(u, 0), 0) + slope(slope(u, 1), 1) + u - source)[:, None]


def gradient(loss, parameters):
    slopes = torch.autograd.grad(loss, list(parameters), materialize_grads=True)
    return torch.cat([slope.flatten() for slope in slopes])


def assert_close(found, expected, tolerance=1e-9):
    assert found.shape == expected.shape
    assert (found - expected).norm() <= tolerance * expected.norm() + 1e-300
