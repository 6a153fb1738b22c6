"""Terms that are zero, met by construction, infinite or out of order, and the forms that parameters come in."""

import math

import pytest
import torch

import dbpinn

ADAPTIVE = {
    **{name: (name, {"update_every": 2}) for name in ("gw", "db", "db_no_balance", "db_avg", "db_ema", "grad_norm")},
    "db/mean": ("db", {"update_every": 2, "statistic": "mean"}),
    "db/kurtosis": ("db", {"update_every": 2, "statistic": "kurtosis"}),
    "relobralo": ("relobralo", {"alpha": 0.5, "remember": 0.5}),
    "uncertainty": ("uncertainty", {"sigma_lr": 0.3}),
    "log_variance": ("uncertainty", {"sigma_lr": 2, "log_variance": True}),
    "config": ("config", {}),
}
pytestmark = pytest.mark.filterwarnings("ignore:The term 'extra'")


def network(dtype=torch.float32):
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Tanh(), torch.nn.Linear(8, 1)).to(dtype)


def losses_of(net):
    x = torch.linspace(0, 1, 16, dtype=net[0].weight.dtype)[:, None]
    return {
        "residual": (net(x) - 50 * x).square().mean(),
        "bc": (net(0 * x) - 1).square().mean(),
        "ic": (net(-x) + 2).square().mean(),
    }


def train(case, arrange=lambda losses, net, step: losses, net=None, steps=12):
    """Return the balancer's weights and the network's parameters after a few steps."""
    net, (method, options) = net or network(), ADAPTIVE[case]
    balancer, adam = dbpinn.Balancer(net.parameters(), method, **options), torch.optim.Adam(net.parameters(), 1e-2)
    for step in range(steps):
        adam.zero_grad()
        loss = balancer(arrange(losses_of(net), net, step))
        if loss.isfinite():
            loss.backward()
            adam.step()
    return balancer.weights, torch.nn.utils.parameters_to_vector(net.parameters()).tolist()


def built_in_end(net):
    end = net[0].weight.new_ones(1, 1)
    return (torch.sin(math.pi * end) * net(end)).square().mean()


def built_in_period(net):
    ends = net[0].weight.new_tensor([[0.1], [0.1 + 2 * math.pi]])
    return net(ends.sin()).diff(dim=0).square().mean()


NOTHING_TO_BALANCE = {
    "zero": lambda net: 0 * losses_of(net)["bc"],
    "a plain 0": lambda net: 0.0,
    "a built-in end": built_in_end,
    "a built-in period": built_in_period,
}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("extra", NOTHING_TO_BALANCE)
@pytest.mark.parametrize("case", ADAPTIVE)
def test_a_term_with_nothing_to_balance_changes_nothing(case, extra, dtype):
    plain_weights, plain_parameters = train(case, net=network(dtype))
    weights, parameters = train(
        case, lambda losses, net, step: losses | {"extra": NOTHING_TO_BALANCE[extra](net)}, network(dtype)
    )
    assert weights.pop("extra") <= 1
    assert weights == pytest.approx(plain_weights, rel=1e-3)
    assert parameters == pytest.approx(plain_parameters, abs=1e-4)


@pytest.mark.parametrize("case", [case for case in ADAPTIVE if case != "config"])
def test_a_term_is_balanced_while_it_is_switched_on(case):
    def switched(losses, net, step):
        return losses | {"ic": losses["ic"] * (4 <= step < 8)}

    before, during, after = (train(case, switched, steps=steps)[0] for steps in (4, 8, 12))
    assert during["ic"] != before["ic"]
    assert after["ic"] == during["ic"]
    assert after["bc"] != during["bc"]


@pytest.mark.parametrize(
    ("dtype", "units"),
    [
        (torch.float32, {"residual": 1, "bc": 1e-7}),
        (torch.float32, {"residual": 1e20, "bc": 1}),
        (torch.float32, {"residual": 1e-20, "bc": 1e-20}),
        (torch.float64, {"residual": 1, "bc": 1e-18}),
    ],
)
def test_a_real_term_is_balanced_whatever_its_units(dtype, units):
    def first_weight(units):
        def in_units(losses, net, step):
            return {term: unit * losses[term] for term, unit in units.items()}

        return train("db", in_units, network(dtype), steps=1)[0]["bc"]

    expected = first_weight({"residual": 1, "bc": 1}) * units["residual"] / units["bc"]
    assert first_weight(units) == pytest.approx(expected, rel=1e-3)


def test_a_residual_that_starts_at_zero_does_not_take_the_conditions_weights_away():
    weights, _ = train("db", lambda losses, net, step: losses | {"residual": 0 * losses["residual"]}, steps=1)
    assert weights == {"residual": 1, "bc": 1, "ic": 1}


@pytest.mark.parametrize("bad", [math.inf, math.nan])
@pytest.mark.parametrize("at", [0, 5])
@pytest.mark.parametrize("case", ADAPTIVE)
def test_a_loss_that_is_not_finite_leaves_no_trace(case, at, bad):
    def spoilt(losses, net, step):
        return losses | {"bc": losses["bc"] * (bad if step == at else 1)}

    assert train(case, spoilt, steps=13) == train(case)


@pytest.mark.parametrize("case", ADAPTIVE)
def test_the_residual_is_found_by_its_name(case):
    def reordered(losses, net, step):
        return {term: losses[term] for term in ("bc", "residual", "ic")}

    assert train(case, reordered) == train(case)


def test_a_term_that_is_left_out_is_named():
    with pytest.warns(UserWarning, match="'ends' has no effect"):
        train("db", lambda losses, net, step: losses | {"ends": built_in_end(net)}, steps=1)


def first_weights(parameters, net):
    return dbpinn.Balancer(parameters, "db", statistic="mean").weigh(losses_of(net))


def test_parameters_may_come_as_for_an_optimiser():
    net = network()
    expected = first_weights(net.parameters(), net)
    groups = [{"params": net[0].parameters(), "lr": 0.1}, {"params": net[2].weight}, {"params": [net[2].bias]}]
    assert first_weights(groups, net) == expected
    assert first_weights(net.named_parameters(), net) == expected
    optimizer = torch.optim.SGD(groups)
    assert [len(group["params"]) for group in optimizer.param_groups] == [2, 1, 1]
    assert first_weights(optimizer.param_groups, net) == expected


def test_parameters_that_no_term_touches_are_named_and_left_out():
    net, spare = network(), torch.nn.Parameter(torch.ones(100))
    with pytest.warns(UserWarning, match=r"No term depends.*spare at position 4 with shape \[100\]"):
        weights = first_weights([*net.named_parameters(), ("spare", spare)], net)
    assert weights == first_weights(net.parameters(), net)


def test_the_parameters_of_another_network_are_refused():
    with pytest.raises(dbpinn.InputError, match="no term depends on the parameters"):
        first_weights(network().parameters(), network())


def test_the_closure_of_lbfgs_sees_the_weights_as_they_were():
    net = network()
    balancer = dbpinn.Balancer(net.parameters(), "db", update_every=1)
    weights, optimizer = balancer.weigh(losses_of(net)), torch.optim.LBFGS(net.parameters(), max_iter=3)

    def closure():
        optimizer.zero_grad()
        losses = losses_of(net)
        loss = balancer(losses, update=False)
        assert loss.item() == pytest.approx(sum(weights[term] * losses[term].item() for term in losses))
        loss.backward()
        return loss

    assert optimizer.step(closure) > closure()


def test_a_users_method_draws_by_the_balancers_seed():
    class Dice(dbpinn.Method):
        name = "dice"

        def update(self, probe):
            self.weights = torch.from_numpy(self.setup.rng(probe.step).random(len(self.weights)))

    net = network()
    first, again, other = (dbpinn.Balancer(net.parameters(), Dice, seed=n).weigh(losses_of(net)) for n in (1, 1, 2))
    assert first == again
    assert first != other


def test_a_weight_that_is_not_finite_is_an_error_that_names_the_term():
    class Ratio(dbpinn.Method):
        name = "ratio"

        def update(self, probe):
            self.weights = probe.losses[0] / probe.losses

    net = network()
    with pytest.raises(dbpinn.InputError, match="'ratio' gave the term 'extra' the weight inf"):
        dbpinn.Balancer(net.parameters(), Ratio)(losses_of(net) | {"extra": 0.0})


def test_weights_alone_are_refused_for_a_method_that_replaces_the_gradient():
    net = network()
    with pytest.raises(dbpinn.InputError, match="'config' replaces the gradient"):
        dbpinn.Balancer(net.parameters(), "config").weigh(losses_of(net))


@pytest.mark.parametrize("rows", ["gradients", "full_gradients"])
def test_a_users_direction_is_followed_beside_an_untouched_parameter(rows):
    class ResidualOnly(dbpinn.Method):
        name = "residual_only"

        def direction(self, probe):
            return getattr(probe, rows)[0]

    net, spare = network(), torch.nn.Parameter(torch.ones(3))
    expected = torch.autograd.grad(losses_of(net)["residual"], list(net.parameters()))
    with pytest.warns(UserWarning, match="No term depends"):
        dbpinn.Balancer([spare, *net.parameters()], ResidualOnly)(losses_of(net)).backward()
    torch.testing.assert_close([parameter.grad for parameter in net.parameters()], list(expected))
