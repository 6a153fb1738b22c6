"""From a set of points with its residuals to the block that an engine evaluates."""

from collections.abc import Sequence

import numpy as np
import sympy
import torch

from dbpinn_core.derivatives.program import Program
from dbpinn_core.discretisation.model import Model
from dbpinn_core.engines.base import Block
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import Fixed

Divisor = float | Array
"""What a residual is divided by, to make it of order one: a number, or one for each point."""


def divisors(model: Model, problem: BoundProblem, points: PointSet) -> list[Divisor]:
    """Return the divisor of each of the set's residuals. It is 1 in a trial without scaling."""
    form = model.form
    if model.settings.scaling == "none" or points.is_scaled:
        return [1.0] * len(points.residuals)

    found: list[Divisor] = []
    for residual, label in zip(points.residuals, points.labels, strict=True):
        if label in problem.scales:
            found.append(problem.scales[label][1])
        elif points.averaged:
            at_nodes = form.magnitudes(residual, points.given, [np.vstack(points.sides)])
            found.append(float(at_nodes.local_sizes(form.scales).mean()) or 1.0)
        else:
            found.append(form.magnitudes(residual, points.given, points.sides).divisor(form.scales))
    return found


def build_block(model: Model, points: PointSet, sizes: Sequence[Divisor], term: int) -> Block:
    """Return the block whose errors are the set's residuals over these divisors. `term` is its term's number.

    Raises:
        InputError: A coefficient or a source is not finite at one of the points.
    """
    given = list(points.given)
    rows = np.array(points.sides)  # (side, point, given value)
    factors = []
    for number, divisor in enumerate(sizes):
        if isinstance(divisor, float) and not model.form.window:
            factors.append(sympy.Float(1 / divisor))
        else:  # As a column it may vary by point, and all windows of time share one program.
            factor = sympy.Symbol(f"factor {number}", real=True)
            factors.append(factor)
            given.append(factor)
            rows = np.dstack([rows, np.broadcast_to(1 / divisor, rows.shape[:2])])

    program, columns = model.form.variables.tabled(points.residuals, factors, given, rows.reshape(-1, len(given)))
    by_side = columns.reshape(len(columns), *rows.shape[:2]).swapaxes(0, 1)
    table = np.ascontiguousarray(by_side)
    if not np.isfinite(table).all():
        raise _not_finite(model, points, program, table)
    shares = torch.tensor(points.shares, dtype=torch.float64, device=model.theta.device)
    return Block(program, model.theta.new_tensor(table), shares, term, points.kind, points.averaged)


def _not_finite(model: Model, points: PointSet, program: Program, table: Array) -> InputError:
    """Return the error that names the first formula and point at which the table is not finite."""
    side, column, point = np.argwhere(~np.isfinite(table))[0]
    where = dict(zip(model.form.region.names, points.sides[side][point].tolist(), strict=False))
    formula = program.fixed[column - program.dimension].replace(Fixed, lambda inner: inner)
    return InputError(
        f"term '{points.term}', {points.place}: {formula!s:.100} is not finite at {where}. "
        "Leave such points out with .where(), or with boundary_sampling=sobol."
    )
