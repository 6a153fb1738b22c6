"""A condition that a user's network meets by its construction, in dbpinn's own trials."""

import math
from types import SimpleNamespace

import pytest
import torch
from sympy import Eq

from dbpinn import Network, Problem, coordinates, field, on
from tests.dbpinn_core.weighting.test_weighting import make
from tests.helpers import TINY, catalog_with, trained, trainer_for

t = coordinates(t=(0, 1))
a, b = field("a", t), field("b", t)


class Shares(Network):
    """Its outputs add up to 1."""

    name = "shares"

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.first, self.last = torch.nn.Linear(inputs, width), torch.nn.Linear(width, outputs)

    def forward(self, points):
        return self.last(self.first(points).tanh()).softmax(dim=1)


def weights_after_training(method, options, **more_conditions):
    conditions = {"start": on(t=0).holds(Eq(a, 0.9))} | more_conditions
    problem = Problem(equations=[Eq(a.diff(t), -a), Eq(b.diff(t), a)], conditions=conditions)
    catalog = catalog_with(problems={"own": problem}, networks={"shares": Shares})
    asked = TINY | {"network": "shares", "method": method, "steps": 6, "scaling": "none", "engine": "eager"} | options
    stepper = trained(trainer_for("own", catalog, **asked)).stepper
    return dict(zip(stepper.objective.terms, stepper.method.weights.tolist(), strict=True))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {"update_every": 2}) for method in ("db", "gw", "grad_norm", "ntk")),
        ("uncertainty", {"sigma_lr": 0.5}),
        ("relobralo", {"alpha": 0.5}),
    ],
)
def test_a_condition_that_the_network_meets_changes_no_weight(method, options):
    weights = weights_after_training(method, options, total=on(t=0).holds(Eq(a + b, 1)))
    assert weights.pop("total") <= 1
    assert weights == pytest.approx(weights_after_training(method, options), rel=1e-3)


@pytest.mark.parametrize("log_variance", [False, True])
def test_uncertainty_outlives_an_infinite_loss(log_variance):
    method = make("uncertainty", log_variance=log_variance)
    for losses in ([1, math.inf, 1], [1, 2, 1]):
        method.after_step(SimpleNamespace(losses=torch.tensor(losses, dtype=torch.float64), rate=0))
    assert method.weights.isfinite().all()
    assert method.skipped == 1
