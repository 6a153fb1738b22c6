"""A scaled model's fields as plain torch functions of the user's coordinates, differentiated by nested autograd.

It shares the scales and the points with the product, and neither the chain rule, the folding nor an engine.
"""

import numpy as np
import sympy
import torch

from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Parameter, fields_in, is_trained


def _torch(expression, known):
    """Of an expression that is differentiated here, so torch must compute it."""
    if expression in known:
        return known[expression]
    if isinstance(expression, Parameter):
        return torch.tensor(expression.default, dtype=torch.float64)
    if expression.is_number:
        return torch.tensor(float(expression), dtype=torch.float64)
    values = [_torch(argument, known) for argument in expression.args]
    if expression.is_Pow:
        return values[0] ** (float(expression.exp) if expression.exp.is_number else values[1])
    if expression.is_Add or expression.is_Mul:
        return getattr(torch.stack(torch.broadcast_tensors(*values)), "sum" if expression.is_Add else "prod")(dim=0)
    return getattr(torch, type(expression).__name__.lower())(*values)


def _fields(model, theta, columns, rows):
    region, network, chart, scales = model.form.region, model.network, model.form.chart, model.form.scales
    known = dict(zip(region.coordinates, columns, strict=True))
    units = [span.to_unit(column) for span, column in zip(region.spans, columns, strict=True)]
    switches = torch.tensor(evaluate(chart.map.switches, region.coordinates, rows[:, : len(columns)]))
    affine = torch.tensor(network.embedding.affine)
    hidden, start = torch.stack([*units, *switches], dim=1) @ affine[:, :-1].T + affine[:, -1], 0
    for number, (count, width) in enumerate(network.shapes):
        layer, start = theta[start : start + count * width].view(count, width), start + count * width
        hidden = (hidden.tanh() if number else hidden) @ layer[:, :-1].T + layer[:, -1]
    for unknown, trained in zip(model.form.unknowns, theta[start:], strict=True):
        known[unknown] = _torch(scales.value_of(unknown), {unknown: trained})
    for field, output in zip(model.form.fields, hidden.T, strict=True):
        value = scales.offsets.get(field.name, 0) + scales.size(field) * output
        for axis in (region.axis(c.name) for own, c in chart.decaying if own == field):
            slope = torch.autograd.grad(units[axis].sum(), columns[axis], create_graph=True)[0]
            value = value * slope * region.spans[axis].length
        known[field] = value + _torch(dict(chart.known).get(field, sympy.S.Zero), known)
    return known


def _residual(residual, known, given, rows):
    residual = residual.doit()
    residual = residual.xreplace(dict.fromkeys(residual.atoms(sympy.DiracDelta), 0))
    values = {
        node: known[node] for node in [*fields_in(residual), *(s for s in residual.free_symbols if is_trained(s))]
    }
    for derivative in residual.atoms(sympy.Derivative):
        values[derivative] = known[derivative.expr]
        for variable in derivative.variables:
            (values[derivative],) = torch.autograd.grad(values[derivative].sum(), known[variable], create_graph=True)
    for node in sympy.preorder_traversal(residual):
        if isinstance(node, sympy.Expr) and not is_trained(node) and not node.is_number:
            values[node] = torch.tensor(evaluate([node], given, rows)[0])
    return _torch(residual, values)


def errors_in_users_units(model, theta, points):
    """(residual, point) for one set of points."""
    sides = []
    for rows in [np.vstack(points.sides)] if points.averaged else points.sides:
        columns = [torch.tensor(column, requires_grad=True) for column in rows.T[: len(model.form.region.names)]]
        known = _fields(model, theta, columns, rows)
        sides.append(torch.stack([_residual(r, known, points.given, rows) for r in points.residuals]))
    if points.averaged:
        return sides[0].view(len(points.residuals), len(points.sides), -1).mean(dim=1)
    return sides[0] - sides[1] if len(sides) == 2 else sides[0]
