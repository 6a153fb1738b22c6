"""`torch_problem` follows the user's module, whatever it does and however it changes."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

import dbpinn
from dbpinn_core.engines.cuda.emulator import SWITCH
from dbpinn_core.engines.cuda.engine import CudaEngine
from tests.dbpinn_core.adapters.by_hand import FEW, assert_close, gradient, helmholtz_residual, mlp, no_sum_of_squares

POINTS = 2 * torch.rand(19, 2, dtype=torch.float64, generator=torch.Generator().manual_seed(0)) - 1


@pytest.fixture
def problem():
    return dbpinn.torch_problem("helmholtz", **FEW)


class Written(nn.Module):
    def __init__(self, hidden):
        super().__init__()
        torch.manual_seed(0)
        self.first, self.middle, self.last = nn.Linear(2, 8), nn.Linear(8, 8), nn.Linear(8, 1)
        self.register_buffer("scale", torch.rand(8) + 1)
        self.hidden, self.factor = hidden, 1.5
        self.double()

    def forward(self, x):
        return self.last(self.hidden(self, self.first(x)))


class Reversed(torch.autograd.Function):
    forward = staticmethod(lambda ctx, z: z.clone())
    backward = staticmethod(lambda ctx, slopes: -slopes)


def lines_of(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "dbpinn"]


def assert_follows(problem, net, parameters=None, points=POINTS, tolerance=1e-9):
    trained = [p for p in parameters or net.parameters() if p.requires_grad]
    found, expected = problem.errors(net, interior=points)["residual"], helmholtz_residual(net, points)
    assert found.dtype == expected.dtype
    assert_close(found, expected, tolerance)
    assert_close(*(gradient(no_sum_of_squares([errors]), trained) for errors in (found, expected)), tolerance)


def _in_place(net, z):
    hidden = torch.zeros_like(z)
    hidden[:, :4] = z[:, 4:].sin()
    hidden += z.tanh()
    return hidden


def _into_a_new_tensor(net, z):
    hidden = torch.zeros(len(z), 8, dtype=z.dtype)
    hidden[:, :4] = z[:, 4:].sin()
    return hidden


def _without_gradients(net, z):
    with torch.no_grad():
        factor = z.cos()
    return z.tanh() * factor


TRACED = {
    "a skip and a gate": lambda net, z: z.sin() + net.middle(z.tanh()).sigmoid() * net.scale,
    "a value read from a parameter": lambda net, z: (z * net.first.bias[0].item()).tanh(),
    "weights that are computed": lambda net, z: (z @ torch.linalg.qr(net.middle.weight).Q).tanh(),
    "a detached parameter": lambda net, z: (z.to(z.device, z.dtype) @ net.middle.weight.detach()).tanh(),
    "writing in place": _in_place,
    "writing into a new tensor": _into_a_new_tensor,
    "a row for each point": lambda net, z: torch.cat([z[:, 4:].sin(), net.first.bias[:4].expand(len(z), 4)], dim=1),
    "an index": lambda net, z: z[:, torch.tensor([1, 1, 0, 7, 3, 2, 5, 4])].tanh() * np.float32(2),
}
NESTED = {
    "branches on values": lambda net, z: z.tanh() if z.abs().max() < 100 else z,
    "`no_grad`": _without_gradients,
    "a custom backward pass": lambda net, z: Reversed.apply(z).tanh(),
    "`detach`": lambda net, z: z.tanh() * z.data,
    "with `gt`": lambda net, z: torch.where(z > 0, z.tanh(), z.sin()),
    "uses `_softmax`": lambda net, z: z.softmax(1),
    "writes into a tensor": lambda net, z: torch.arange(8.0 * len(z)).double().view(-1, 8).copy_(z).tanh(),
    "number of points": lambda net, z: (z / len(z) ** 0.5).tanh(),
    "uses `float`": lambda net, z: z.float().tanh().double(),
}


@pytest.mark.parametrize("name", TRACED)
def test_a_module_runs_in_the_kernel(problem, name, caplog):
    assert_follows(problem, Written(TRACED[name]))
    assert not lines_of(caplog)


@pytest.mark.parametrize("reason", NESTED)
def test_any_other_gets_nested_autograd_and_one_line(problem, reason, caplog):
    net = Written(NESTED[reason])
    for _ in range(2):
        assert_follows(problem, net, tolerance=1e-6)
    (line,) = lines_of(caplog)
    assert reason in line


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_part_in_torchscript_is_not_taken_for_a_constant(problem):
    scripted = torch.jit.script(nn.Tanh())
    assert_follows(problem, Written(lambda net, z: z * scripted(z)))


def test_a_compiled_module_runs_in_the_kernel(problem, caplog):
    assert_follows(problem, torch.compile(mlp(), backend="eager"))
    assert not lines_of(caplog)


def test_changes_between_calls_are_followed_in_the_kernel(problem, caplog):
    outside = {"shift": 0.1}
    net = Written(lambda net, z: (net.factor * net.scale * z + outside["shift"]).tanh())
    changes = [
        lambda: None,
        lambda: net.scale.mul_(2),
        lambda: setattr(net, "scale", torch.rand(8).double()),
        *[lambda: setattr(net, "factor", net.factor + 0.1)] * 6,
        lambda: outside.update(shift=0.7),
        lambda: net.first.requires_grad_(False),
        lambda: net.first.weight.data.mul_(2),
        lambda: net.first.requires_grad_(True),
        lambda: setattr(net, "last", nn.Linear(8, 1).double()),
        lambda: net.last.register_forward_hook(lambda layer, inputs, output: output.sin()),
        lambda: nn.utils.parametrizations.weight_norm(net.first),
    ]
    for change in changes:
        change()
        assert_follows(problem, net)
    assert_follows(problem, net.float(), points=POINTS.float(), tolerance=1e-4)
    assert not lines_of(caplog)


def test_points_that_are_changed_in_place_are_followed(problem):
    net, points = mlp(), POINTS.clone()
    for _ in range(2):
        assert_follows(problem, net, points=points)
        points.numpy()[0] /= 2


def test_the_modules_device_counts_and_not_torchs_default(caplog):
    problem, net = dbpinn.torch_problem("allen_cahn", **FEW), mlp()
    with torch.device("meta"):
        errors = problem.errors(net, interior=POINTS, batch=4)
        no_sum_of_squares(errors.values()).backward()
    assert net[0].weight.grad.isfinite().all()
    assert not lines_of(caplog)


def test_a_frozen_parameter_gets_no_gradient(problem):
    net = mlp()
    net[0].requires_grad_(False)
    no_sum_of_squares(problem.errors(net).values()).backward()
    assert [parameter.grad is None for parameter in net.parameters()] == [True, True, False, False, False, False]


def test_operations_that_keep_changing_end_on_nested_autograd(problem, caplog, monkeypatch):
    monkeypatch.setattr("dbpinn_core.adapters.evaluator._MOST_VARIANTS", 1)
    net = Written(lambda net, z: z.clamp(max=net.factor).tanh())
    for net.factor in (0.1, 0.2, 0.3):
        assert_follows(problem, net)
    (line,) = lines_of(caplog)
    assert "from call to call" in line


def test_a_function_of_two_networks_runs_in_the_kernel(problem, caplog):
    first, second = mlp(seed=1).float().requires_grad_(False), mlp(seed=2).float()
    assert_follows(problem, lambda x: first(x) + 0.1 * second(x), list(second.parameters()), POINTS.float(), 1e-4)
    assert not lines_of(caplog)


def _stream_function(net, x):
    return torch.autograd.grad(net(x.requires_grad_() * 2).sum(), x, create_graph=True)[0][:, :1]


FREQUENCIES = torch.tensor([[1.0, 2.0], [-3.0, 0.5]])
UNKNOWN = nn.Parameter(torch.tensor(1.5, dtype=torch.float64))
FUNCTIONS = {
    "Fourier features come first": lambda net, x: net((x @ FREQUENCIES).sin()),
    "a scalar in float64 comes first": lambda net, x: net(UNKNOWN * x),
    "it takes a derivative itself": _stream_function,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gets_points_in_its_networks_precision(problem, name):
    net = mlp().float()
    assert_follows(problem, lambda x: FUNCTIONS[name](net, x), list(net.parameters()), POINTS.float(), 1e-4)


def test_a_module_may_hold_an_unknown_in_float64(problem):
    net = Written(lambda net, z: (net.unknown * z).tanh()).float()
    net.unknown = UNKNOWN
    assert_follows(problem, net, points=POINTS.float(), tolerance=1e-4)


def test_a_problem_that_has_run_can_be_copied(problem):
    net = mlp()
    errors = problem.errors(net)["residual"]
    assert torch.equal(copy.deepcopy(problem).errors(net)["residual"], errors)


def test_two_modules_share_one_loss(problem):
    nets = mlp(seed=1), mlp(seed=2)
    trained = [parameter for net in nets for parameter in net.parameters()]
    found = [problem.errors(net, interior=POINTS)["residual"] for net in nets]
    expected = [helmholtz_residual(net, POINTS) for net in nets]
    assert_close(*(gradient((a * b).sum(), trained) for a, b in (found, expected)))


def test_dropout_is_followed_in_both_modes(problem, caplog):
    net = nn.Sequential(nn.Linear(2, 8), nn.Tanh(), nn.Dropout(0.5), nn.Linear(8, 1)).double()
    assert_follows(problem, net.eval())
    assert not lines_of(caplog)
    assert not torch.equal(*(problem.errors(net.train())["residual"] for _ in range(2)))


@pytest.mark.parametrize(
    "mixed",
    [
        lambda net, z: z - z.mean(0),
        lambda net, z: z / z.abs().max().item(),
        lambda net, z: torch.rand(8) * z.sum(0) + z,
    ],
)
def test_a_module_that_mixes_points_is_refused(problem, mixed):
    with pytest.raises(dbpinn.InputError, match="mixes points"):
        problem.errors(Written(mixed))


def test_an_offset_does_not_hide_that_points_are_mixed(problem):
    net = mlp().float()
    with pytest.raises(dbpinn.InputError, match="mixes points"):
        problem.errors(lambda x: 300 + net(x - x.detach().mean(0)) / 10)


def test_second_derivatives_by_the_parameters_are_right():
    problem, net = dbpinn.torch_problem("burgers_inverse", **FEW), mlp()
    trained = [*net.parameters(), *problem.unknowns.values()]

    def curvature(module):
        slopes = torch.autograd.grad(no_sum_of_squares(problem.errors(module).values()), trained, create_graph=True)
        return gradient(sum(slope.sin().sum() for slope in slopes), trained)

    assert_close(curvature(net), curvature(lambda x: net(x) if x.sum() < np.inf else None))


def test_a_batched_backward_pass_gives_the_jacobian(problem):
    net, rows = mlp(), torch.eye(len(POINTS), dtype=torch.float64)[:, :, None]
    both = problem.errors(net, interior=POINTS)["residual"], helmholtz_residual(net, POINTS)
    assert_close(*(torch.autograd.grad(errors, net[0].weight, rows, is_grads_batched=True)[0] for errors in both))


def test_a_transform_of_torch_func_is_refused_by_name(problem):
    with pytest.raises(dbpinn.InputError, match=r"torch\.func"):
        torch.func.grad(lambda factor: problem.errors(lambda x: factor * x[:, :1])["bc_x"].sum())(torch.ones(()))


def test_gradients_reach_the_users_points(problem):
    points = POINTS.clone().requires_grad_()
    assert_follows(problem, mlp(), [points], points)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
@pytest.mark.parametrize("hidden", [lambda net, z: z.tanh(), NESTED["branches on values"]])
def test_errors_without_gradients(problem, mode, hidden):
    net = Written(hidden)
    with mode():
        errors = problem.errors(net, interior=POINTS.clone())
        assert problem.l2re(net) > 0.1
    assert not any(values.requires_grad for values in errors.values())
    assert_close(errors["residual"], helmholtz_residual(net, POINTS))
    assert_follows(problem, net)


def test_a_balancer_gets_the_weights_of_nested_autograd(problem):
    net, weights = mlp(), []
    for module in (net, lambda x: net(x) if x.sum() < np.inf else None):
        balancer = dbpinn.Balancer(net.parameters(), "db", update_every=1)
        for _ in range(2):
            balancer({term: errors.square().mean() for term, errors in problem.errors(module).items()}).backward()
        weights.append(balancer.weights)
    assert weights[0] == pytest.approx(weights[1])
    assert weights[0]["bc_x"] != 1


@pytest.mark.slow
def test_the_gpus_kernel_in_its_emulator(problem, monkeypatch):
    monkeypatch.setenv(SWITCH, "1")
    calls, evaluate = [], CudaEngine.evaluate
    monkeypatch.setattr(CudaEngine, "evaluate", lambda *arguments: calls.append(1) or evaluate(*arguments))
    assert_follows(problem, mlp().float(), points=POINTS.float(), tolerance=1e-4)
    assert len(calls) == 2
