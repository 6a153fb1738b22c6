"""Every kind of problem, scaled and not, in each engine and in the Jacobian, against nested autograd."""

import numpy as np
import pytest
import torch

from dbpinn import Network
from dbpinn_core.discretisation.blocks import divisors
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.prediction import predict_columns
from tests import problems
from tests.helpers import METHODS, catalog_with, points_for, tiny, trained
from tests.oracle import errors_in_users_units

KINDS = [
    problems.inclusion, problems.well, problems.kicked, problems.surveyed_soil, problems.duct,
    problems.hidden_source, problems.drum, problems.conserved, problems.named_and_parametric, problems.deep_ground,
    problems.growing_layer, problems.oscillator_state, problems.quarter_tube, problems.cube,
]  # fmt: skip


def assert_matches_autograd(problem, **asked):
    trainer = tiny(problem, batch=None, precision="float64", interior_points=12, points_growth=1, **asked)
    model, free = trainer.model, trainer.stepper.objective.free
    free = 1 if free is None else free
    model.theta.add_(0.1 * free * torch.randn(len(model.theta), generator=torch.Generator().manual_seed(0)))
    points, theta = points_for(bind(problem), trainer.settings), model.theta.clone().requires_grad_()
    weights = torch.arange(1.0, 1 + len(points.terms), dtype=torch.float64)
    rows = []
    for own in points.sets:
        factors = zip(own.shares, divisors(model, problem, own), strict=True)
        for errors, (share, divisor) in zip(errors_in_users_units(model, theta, own), factors, strict=True):
            rows.append(
                (weights[points.terms.index(own.term)] * share / len(errors)).sqrt()
                * errors
                / torch.tensor(np.array(divisor))
            )
    expected = torch.cat(rows)
    gradient = free * torch.autograd.grad(expected.square().sum(), theta)[0]
    probe = trainer.stepper.probe(updating=False)
    jacobian, errors = probe.jacobian(weights)
    assert (errors - expected).norm() < 1e-7 * expected.norm()
    for found in (probe.gradient(weights), 2 * errors @ jacobian):
        assert (found - gradient).norm() < 1e-7 * gradient.norm()


@pytest.mark.parametrize("make", KINDS)
def test_scaled_in_the_native_kernel(make):
    assert_matches_autograd(make(), engine="native")


@pytest.mark.parametrize("make", [problems.inclusion, problems.hidden_source, problems.drum, problems.oscillator_state])
def test_unscaled_in_torch(make):
    assert_matches_autograd(make(), engine="eager", scaling="none")


@pytest.mark.slow
def test_an_integral_under_torch_compile():
    assert_matches_autograd(problems.oscillator_state(), engine="compiled")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_optimiser_takes_integrals_and_partial_fields(method):
    kind = METHODS[method]
    names = ["adam", "soap", *["lbfgs", "ssbroyden"] * kind.has_loss, *["gauss_newton"] * kind.by_term]
    for problem in PAIR:
        result = trained(tiny(problem, method=method, stages=[{"optimizer": n, "steps": 2} for n in names])).result()
        assert result.status == "finished"
        assert [stage["optimizer"] for stage in result.stages] == names


PAIR = problems.conserved(), problems.hidden_source()


class Small(Network):
    name = "small"

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(inputs, width), torch.nn.Tanh(), torch.nn.Linear(width, outputs)
        )

    def forward(self, inputs):
        return self.layers(inputs)


@pytest.mark.parametrize("network", ["mlp", "small"])
def test_a_field_of_some_coordinates_stays_free_of_the_others(network):
    catalog = catalog_with(problems={"own": problems.hidden_source()}, networks={"small": Small})
    model = trained(tiny("own", catalog=catalog, network=network, steps=30, fourier_features=2)).model
    found = predict_columns(model, {"x": [0.1, 0.9, 0.9], "y": [0.4, 0.4, 0.5]}, ["f_x"], False)
    to_rounding = pytest.approx(found["f"][1], rel=1e-6)  # a float32 matrix product may round each row differently
    assert found["f"][0] == to_rounding
    assert found["f"][2] != to_rounding
    assert not found["f_x"].any()
    assert found["u"][0] != found["u"][1]


@pytest.mark.parametrize(
    "make",
    [
        problems.inclusion,
        problems.well,
        problems.surveyed_soil,
        problems.duct,
        problems.oscillator_state,
        problems.quarter_tube,
        problems.named_and_parametric,
    ],
)
def test_a_model_survives_its_file(make):
    problem = make()
    model, region = trained(tiny(problem)).model, problem.region
    points = dict(zip(region.names, region.interior(5, "uniform", np.random.default_rng(0)).T, strict=True))
    before, after = (
        predict_columns(m, points, [], True) for m in (model, read_model(model_bytes(model), Catalog().network))
    )
    assert all(after[name] == pytest.approx(before[name], rel=1e-9) for name in before)
