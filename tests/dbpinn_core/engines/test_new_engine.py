"""An engine that is added from outside the package with one class and one line."""

import pytest
import sympy
import torch
from sympy import Eq

from dbpinn import InputError, Problem, coordinates, field, on
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.base import Evaluation
from dbpinn_core.engines.choice import ENGINES
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.forward import Forward
from dbpinn_core.engines.native.engine import NativeEngine
from tests.helpers import settings_for, tiny, trained

x = coordinates(x=(0, 1))
u = field("u", x)


class Plain(Engine):
    name = "plain"

    def evaluate(self, theta, requests, weights):
        theta = theta.detach().requires_grad_()
        with torch.enable_grad():
            errors = [
                Forward(self.network, r.block.program, theta)(theta, theta[self.network.size :], r.table)
                for r in requests
            ]
            losses = torch.stack([r.block.shares @ e.square().mean(1) for r, e in zip(requests, errors, strict=True)])
            total = None if weights is None else weights[[r.block.term for r in requests]] @ losses
        gradient = None if total is None else torch.autograd.grad(total, theta)[0]
        return Evaluation([e.detach() for e in errors], losses.detach()[:, None].repeat(1, 2), gradient)


@pytest.mark.parametrize(("optimizer", "method"), [("soap", "db"), ("gauss_newton", "equal")])
def test_a_new_engine_trains_as_the_oracle_does(monkeypatch, optimizer, method):
    with pytest.raises(InputError, match="plain"):
        settings_for(engine="plain")
    monkeypatch.setitem(ENGINES, "plain", Plain)
    ours, oracle = (
        trained(tiny(engine=engine, optimizer=optimizer, method=method, precision="float64", steps=1))
        for engine in ("plain", "nested")
    )
    assert ours.result().provenance["engine"] == "plain"
    torch.testing.assert_close(ours.model.theta, oracle.model.theta, rtol=1e-5, atol=1e-7)


def test_one_integral_leaves_the_other_rows_of_the_jacobian_to_the_kernel(monkeypatch):
    conditions = {"mean": Eq(sympy.Integral(u**2, (x, 0, 1)), 2), "end": on(x=0).holds(Eq(u, 0))}
    problem = Problem(equations=[Eq(u.diff(x, 2), -u)], conditions=conditions)
    asked_of_the_kernel, jacobian = [], NativeEngine.jacobian

    def watched(self, theta, requests, weights):
        asked_of_the_kernel.extend(request.block.term for request in requests)
        return jacobian(self, theta, requests, weights)

    monkeypatch.setattr(NativeEngine, "jacobian", watched)
    probe: Probe = tiny(problem, engine="native", precision="float64", method="equal").stepper.probe()
    weights, direction = torch.tensor([1.0, 2.0, 3.0]).double(), torch.linspace(-1, 1, len(probe.theta)).double()
    ahead, behind = (probe.at(probe.theta + step * direction).rows(weights) for step in (1e-6, -1e-6))
    torch.testing.assert_close(probe.jacobian(weights)[0] @ direction, (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-7)
    assert asked_of_the_kernel == [0, 2]
