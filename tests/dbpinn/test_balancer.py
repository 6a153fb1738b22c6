"""The weighting methods in a plain torch loop, and in DeepXDE."""

import io
import json
import sys
from math import pi

import numpy as np
import pytest
import torch

import dbpinn
from tests.helpers import EXAMPLES, METHODS, outside_file
from tests.processes import run


def slope(values, points, axis):
    return torch.autograd.grad(values.sum(), points, create_graph=True)[0][:, axis]


@pytest.mark.parametrize("name", ["equal", *(f"{m}/{s}" for m in ("gw", "db") for s in ("mean", "std", "kurtosis"))])
def test_a_plain_loop_follows_the_trace_of_the_authors_program(name):
    reference = json.loads(outside_file("klein_gordon_trace.json").read_text())
    setup, double = reference["setup"], lambda values: torch.tensor(values, dtype=torch.float64)
    layers = [[double(layer[key]).requires_grad_() for key in ("weight", "bias")] for layer in setup["layers"]]
    points = {place: double(rows).requires_grad_() for place, rows in setup["points"].items()}

    def u(at):
        hidden = (at - double(setup["input_mean"])) / double(setup["input_std"])
        for number, (weight, bias) in enumerate(layers):
            hidden = (hidden.tanh() if number else hidden) @ weight.T + bias
        return hidden[:, 0]

    def exact(at):
        return at[:, 0] * torch.cos(5 * pi * at[:, 1]) + at.prod(dim=1) ** 3

    def operator(f, at):
        return slope(slope(f(at), at, 1), at, 1) - slope(slope(f(at), at, 0), at, 0) + f(at) ** 3

    method, _, statistic = name.partition("/")
    options = {"statistic": statistic, "update_every": 5} if statistic else {}
    parameters = [tensor for layer in layers for tensor in layer]
    balancer = dbpinn.Balancer(parameters, method, **options | ({"alpha": 0.5} if method == "gw" else {}))
    optimizer, found = torch.optim.Adam(parameters, lr=setup["lr"]), []
    for step in range(41):
        inside, start = points["interior"], points["initial"]
        losses = {
            "residual": (operator(u, inside) - operator(exact, inside)).square().mean(),
            "bc": sum((u(points[side]) - exact(points[side])).square().mean() for side in ("left", "right")),
            "ic": (u(start) - start[:, 0]).square().mean() + slope(u(start), start, 1).square().mean(),
        }
        optimizer.zero_grad()
        balancer(losses).backward()
        optimizer.step()
        found.append([step, *(loss.item() for loss in losses.values()), *list(balancer.weights.values())[1:]])
    expected = [list(row.values()) for row in reference["traces"][name]]
    assert np.array(found[::5]) == pytest.approx(np.array(expected), rel=1e-4)


def loop(method, steps, state=None):
    """One parameter is frozen, one is touched by a single term, and one by none."""
    torch.manual_seed(0)
    model = torch.nn.ModuleList(torch.nn.Linear(3, 3) for _ in range(3))
    model[0].bias.requires_grad_(False)
    x = torch.rand(9, 3)
    options = {"update_every": 3} if "update_every" in METHODS[method].Options.model_fields else {}
    parts = model, torch.optim.Adam(model.parameters()), dbpinn.Balancer(model.parameters(), method, **options)
    for part, saved in zip(parts, torch.load(io.BytesIO(state)) if state else (), strict=False):
        part.load_state_dict(saved)
    for _ in range(steps):
        losses = {"residual": model[1](model[0](x)).square().mean(), "bc": 50 * (model[0](x) - 1).square().mean()}
        parts[1].zero_grad()
        parts[2](losses | {"ic": model[0](-x).sin().square().mean()}).backward()
        parts[1].step()
    torch.save([part.state_dict() for part in parts], saved := io.BytesIO())
    return torch.nn.utils.parameters_to_vector(model.parameters()), saved.getvalue()


NEED_POINTS = {"self_adaptive", "ntk", "rba", "causal", "brdr", "pseudo_time", "relative"}


@pytest.mark.filterwarnings("ignore:No term depends")
@pytest.mark.parametrize("method", METHODS)
def test_each_method_resumes_to_the_same_bits_or_names_what_it_needs(method):
    if method in NEED_POINTS:
        with pytest.raises(dbpinn.InputError, match=f"'{method}' needs .*point"):
            loop(method, 1)
        return
    straight, _ = loop(method, 10)
    assert torch.equal(loop(method, 6, loop(method, 4)[1])[0], straight)
    assert torch.equal(straight, loop("equal", 10)[0]) == (method in ("equal", "fixed"))


def test_a_direction_becomes_the_gradient_and_a_look_is_no_step():
    theta = torch.zeros(2, requires_grad=True)
    balancer = dbpinn.Balancer([theta], "config")
    balancer({"residual": 3 * theta[0], "bc": theta[1]}).backward()
    assert theta.grad.tolist() == pytest.approx([2, 2])  # Along the bisector, as long as the two projections.
    with torch.no_grad():
        assert balancer({"residual": theta[0] + 1, "bc": theta[1] + 2}) == 3
    assert balancer.state_dict()["step"] == 1
    with pytest.raises(dbpinn.InputError, match="Keep the same ones"):
        balancer({"residual": theta[0]})


IN_DEEPXDE = """
import sys, deepxde as dde, numpy as np, torch, dbpinn
dde.config.set_random_seed(0)
line = dde.geometry.Interval(0, 1)
end = dde.icbc.DirichletBC(line, lambda x: 1, lambda x, on: on)
equations = lambda x, y: [dde.grad.hessian(y, x) - 30, y - 15 * x * x]
model = dde.Model(dde.data.PDE(line, equations, [end], 16, 2), dde.nn.FNN([1, 8, 1], "tanh", "Glorot normal"))
model.compile("adam", lr=1e-3)
losses = model.outputs_losses_train(*model.data.train_next_batch())[1]
terms = losses[:2].sum(), losses[2]
slopes = [torch.autograd.grad(term, list(model.net.parameters()), retain_graph=True) for term in terms]
residual, condition = (torch.cat([part.flatten() for part in slope]).std() for slope in slopes)
model.train(iterations=3, callbacks=[callback := dbpinn.deepxde_callback("db", statistic="std")], verbose=0)
assert np.allclose(list(callback.balancer.weights.values()), [1, float(residual / condition)], rtol=1e-4)
assert not {"ray", "mlflow"} & set(sys.modules)
"""


@pytest.mark.slow
def test_in_deepxde_the_weight_is_the_ratio_of_the_gradients_and_neither_ray_nor_mlflow_loads(tmp_path):
    done = run(sys.executable, "-c", IN_DEEPXDE, cwd=tmp_path, env={"DDE_BACKEND": "pytorch"})
    assert done.code == 0, done.err


@pytest.mark.slow
@pytest.mark.parametrize("script", ["torch_before.py", "torch_after.py"])
def test_the_torch_examples_run(script, tmp_path):
    assert run(sys.executable, EXAMPLES / "your_code" / script, 20, cwd=tmp_path).out.startswith("L2RE ")
