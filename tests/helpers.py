"""Building trials, and the oracle for their derivatives."""

import shutil
from pathlib import Path

import pytest
import sympy
import torch

from dbpinn_core.discretisation.points import Points
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.training.trainer import Trainer

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
EXAMPLE_PLUGINS = [EXAMPLES / f"{name}.py" for name in ("wavy_network", "lion_optimizer", "small_plugins")]
CPU = torch.device("cpu")
TINY = {"width": 6, "depth": 2, "interior_points": 40, "boundary_points": 7, "initial_points": 9, "test_points": 100}
METHODS = {name: Catalog().method(name) for name in Catalog().names("method")}


def outside_file(name, folder="reference"):
    path = ROOT.parent / "shared" / folder / name
    if not path.exists():
        pytest.skip(f"the outside reference {name} is not beside the checkout")
    return path


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def catalog_with(problems=None, networks=None, origin=""):
    kinds = {"problem": problems or {}, "network": networks or {}}
    return Catalog({(kind, name): Added(value, origin=origin) for kind in kinds for name, value in kinds[kind].items()})


def settings_for(catalog=None, **asked):
    return Resolver(catalog or Catalog())({"problem": "klein_gordon", "method": "db"} | asked)


def trainer_for(problem="klein_gordon", catalog=None, **asked):
    """`problem` is a name or a Problem. The oracle `nested_errors` needs scaling="none"."""
    if not isinstance(problem, str):
        catalog, problem = catalog_with(problems={"own": problem}), "own"
    return Trainer(settings_for(catalog, problem=problem, **asked), catalog or Catalog(), CPU)


def tiny(problem="klein_gordon", **asked):
    return trainer_for(problem, **TINY | {"batch": 16, "steps": 4} | asked)


def trained(trainer):
    trainer.advance()
    return trainer


def nested_errors(model, theta, points):
    """A point set's errors by a plain forward pass and nested autograd, sharing no code with the engines."""
    form, network = model.form, model.network
    sides = []
    for rows in points.sides:
        columns = [torch.tensor(column, dtype=theta.dtype, requires_grad=True) for column in rows.T]
        affine = torch.tensor(network.embedding.affine, dtype=theta.dtype)
        hidden = torch.stack(columns[: len(form.region.names)], dim=1) @ affine[:, :-1].T + affine[:, -1]
        hidden = torch.cat([hidden[:, : network.embedding.linear], hidden[:, network.embedding.linear :].sin()], dim=1)
        start = 0
        for number, (units, width) in enumerate(network.shapes):
            layer, start = theta[start : start + units * width].view(units, width), start + units * width
            hidden = getattr(torch, network.activation)(hidden) if number else hidden
            hidden = hidden @ layer[:, :-1].T + layer[:, -1]
        known = dict(zip(points.given, columns, strict=True)) | dict(zip(form.fields, hidden.T, strict=True))
        known |= dict(zip(form.unknowns, theta[start:], strict=True))
        whole = {field: field + part for field, part in form.chart.known}
        residuals = [residual.subs(whole, simultaneous=True).doit() for residual in points.residuals]
        sides.append(torch.stack([_value(r, known, theta) for r in residuals]))
    return sides[0] - sides[1] if len(sides) == 2 else sides[0]


def _value(node, known, like):
    if node in known:
        return known[node]
    if node.is_number:
        return like.new_tensor(float(node))
    if isinstance(node, sympy.Derivative):
        result = known[node.expr]
        for variable in node.variables:
            (result,) = torch.autograd.grad(result.sum(), known[variable], create_graph=True)
        return result
    if node.is_Pow and node.exp.is_number:
        return _value(node.base, known, like) ** float(node.exp)
    values = [_value(argument, known, like) for argument in node.args]
    if node.is_Add or node.is_Mul:
        return sum(values) if node.is_Add else torch.stack(torch.broadcast_tensors(*values)).prod(dim=0)
    return getattr(torch, type(node).__name__.lower())(*values)


def points_for(problem, settings, held_out=False):
    return Points(problem, formulate(problem, settings), settings, held_out)
