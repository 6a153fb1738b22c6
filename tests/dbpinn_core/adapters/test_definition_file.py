"""The definition as a file states the problem, and not its solution."""

import json
import pickle
import struct

import numpy as np
import pytest
import torch
from sympy import Abs, Eq, Integral, besselj, exp, sqrt

import dbpinn
from dbpinn_core.adapters.definition import DEFAULT_POINTS, define
from dbpinn_core.adapters.definition_file import FUNCTIONS, write_definition
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from tests.dbpinn_core.adapters.by_hand import FEW, errors_by_hand, mlp


def awkward():
    """It has names that clash, functions that have no text, and an integral at many times."""
    x, t = dbpinn.coordinates(x=(0, 1), t=(0, 1))
    u, other = dbpinn.field("u", x, t), dbpinn.field("u_x", x, t)
    rate, data = dbpinn.unknown("lambda", start=2), dbpinn.unknown("data_1", start=3)
    source = dbpinn.tabulated("q", x, source={"x": [0, 0.5, 1], "q": [1, 3, 2]}) + besselj(0, t) + sqrt(2) * exp(1 - x)
    return dbpinn.Problem(
        equations=[Eq(u.diff(x), rate * other + Abs(u) / 3), Eq(other.diff(t), data * source)],
        conditions={"mass": dbpinn.on(x=1).holds(Eq(Integral(x * u, (x, 0, 1)), 1 + t))},
    )


def definition_of(stated):
    return define(bind(stated), Settings(problem="", method="", recipe="", stages=(), **DEFAULT_POINTS | FEW))


def _values(document, formulas, path, net):
    """As a program would, that has read docs/own-loop.md."""
    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    known = {name: torch.tensor(table[name].copy(), requires_grad=True) for name in table.dtype.names}
    outputs = net(torch.stack([known[name] for name in document["coordinates"]], dim=1))
    for symbol, meaning in document["derivatives"].items():
        known[symbol] = outputs[:, document["fields"].index(meaning["field"])]
        for coordinate in meaning["along"]:
            (known[symbol],) = torch.autograd.grad(known[symbol].sum(), known[coordinate], create_graph=True)
    known |= {symbol: unknown["start"] for symbol, unknown in document["unknowns"].items()}
    functions = {name: getattr(torch, name) for name in FUNCTIONS} | {"pi": np.pi}
    return torch.stack([eval(formula, functions, known) for formula in formulas], dim=1)


@pytest.mark.parametrize(
    "name", ["kovasznay_40", "allen_cahn", "burgers_inverse", "soliton", "two_layers", "cylinder", "awkward"]
)
def test_the_text_and_the_points_give_the_errors_of_the_problem(name, tmp_path):
    stated = awkward() if name == "awkward" else Catalog().problem(name)
    document = json.loads(write_definition(definition_of(stated), tmp_path).read_text())
    net = mlp(len(document["coordinates"]), len(document["fields"]))
    expected = errors_by_hand(stated, net, [torch.tensor(u.start, dtype=torch.float64) for u in stated.unknowns])
    assert list(document["terms"]) == list(expected)
    for term, entries in document["terms"].items():
        found = []
        for entry in entries:
            errors = _values(document, entry["equations"], entry["points"], net)
            if entry["minus"]:
                errors = errors - _values(document, entry["equations"], entry["minus"], net)
            found.append(errors.unflatten(0, (-1, entry["nodes"])).mean(dim=1).flatten())
        assert torch.allclose(torch.cat(found), expected[term], rtol=1e-9, atol=1e-12), term


def test_shapes_have_their_centres_and_sizes(tmp_path):
    x, y = dbpinn.coordinates(x=(0, 2), y=(0, 2))
    u = dbpinn.field("u", x, y)
    stated = dbpinn.Problem(
        equations=[dbpinn.laplacian(u)],
        conditions={"walls": dbpinn.boundary().holds(Eq(u, 1))},
        domain=dbpinn.Box((0, 0), (2, 2)) - dbpinn.Polygon([(1, 1), (2, 1), (2, 2)]),
        holes=[dbpinn.Disc((0.5, 0.5), 0.25)],
    )
    domain = json.loads(write_definition(definition_of(stated), tmp_path).read_text())["domain"]
    assert domain["holes"] == [{"shape": "disc", "center": [0.5, 0.5], "radius": 0.25}]
    assert domain["outline"] == {
        "shape": "difference",
        "of": [
            {"shape": "box", "low": [0, 0], "high": [2, 2]},
            {"shape": "polygon", "vertices": [[1, 1], [2, 1], [2, 2]]},
        ],
    }


def test_neither_the_solutions_formula_nor_a_true_value_is_given_away(tmp_path):
    x = dbpinn.coordinates(x=(0, 1))
    u, rate = dbpinn.field("u", x), dbpinn.unknown("rate", start=1, true=0.731)
    solution = exp(0.731 * x)
    conditions = {"ends": dbpinn.boundary().holds(Eq(u, solution)), "data": dbpinn.observed()}
    definition = definition_of(
        dbpinn.Problem(equations=[Eq(u.diff(x), rate * u)], conditions=conditions, exact={u: solution})
    )
    text = write_definition(definition, tmp_path).read_text().replace(str(tmp_path), "")
    assert "731" not in text
    assert b"exp" not in pickle.dumps(definition).replace(b"core.expr", b"")
    assert struct.pack(">d", 0.731) not in pickle.dumps(definition)
