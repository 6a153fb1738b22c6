"""The methods that weight points, each against its formula."""

import numpy as np
import pytest
import torch

from tests.helpers import nested_errors, tiny

EXACT = {"precision": "float64", "lr": 0.01, "schedule": "constant", "warmup": 0, "method": "equal"}


def stepped(stepper, steps):
    for _ in range(steps):
        stepper.take(stepper.probe())
    return stepper.theta


def test_rba_in_batches_catches_up_on_the_steps_that_a_point_missed():
    stepper, expected, last = tiny(**EXACT | {"method": "rba", "steps": 9}).stepper, np.zeros(40), np.full(40, -1)
    for step in range(8):
        sizes = (probe := stepper.probe()).errors[0][0].abs().numpy()
        for point, size in zip(probe.drawn[0].tolist(), sizes / sizes.max(), strict=True):
            for _ in range(step - last[point]):
                expected[point] = 0.999 * expected[point] + 0.001 * size
            last[point] = step
        stepper.take(probe)
    assert stepper.method.point_weights[0].numpy() == pytest.approx(expected)


@pytest.mark.parametrize("problem", ["klein_gordon", "allen_cahn"])
def test_relative_weighs_the_drawn_points_of_every_block_by_the_solution_s_size(problem):
    trainer = tiny(problem, **EXACT | {"method": "relative", "size_power": 0.5, "least_size": 0.01})
    probe, model = trainer.stepper.probe(), trainer.model
    for number, points in enumerate(trainer.stepper.objective.sets):
        drawn = probe.drawn[number]
        (values,) = model.evaluator(model.form.fields, points.sides[0][:, :2])()
        expected = torch.from_numpy((np.abs(values) + 0.01) ** -0.5)[drawn]
        assert trainer.stepper.method.point_weights[number][drawn].numpy() == pytest.approx(expected.numpy())


def test_relative_raises_its_power_over_the_ramp():
    stepper = tiny(**EXACT | {"method": "relative", "size_power": 0.8, "ramp_steps": 2, "batch": None}).stepper
    for power in (0, 0.4, 0.8, 0.8):
        probe = stepper.probe()
        expected = (probe.outputs[0].abs() + 1e-6) ** -power
        assert stepper.method.point_weights[0].numpy() == pytest.approx(expected.numpy())
        stepper.take(probe)


def test_pseudo_time_descends_the_relaxed_loss_and_adapts_its_step():
    trainer = tiny(optimizer="adam", **EXACT | {"method": "pseudo_time", "batch": None, "adapt_every": 1})
    stepper, model, (inside, *others) = trainer.stepper, trainer.model, trainer.stepper.objective.sets
    previous, points = stepper.theta.clone(), torch.from_numpy(inside.sides[0])
    theta = stepped(stepper, 1).clone().requires_grad_()
    moved = (model.network.values(theta, points) - model.network.values(previous, points)).T
    residual = nested_errors(model, theta, inside)
    w = 0.9 + 0.1 * ((residual - nested_errors(model, previous, inside)).norm() / moved.norm()).clamp(0.01, 100).item()
    loss = (residual + w * moved).square().mean()
    loss += sum(torch.tensor(p.shares).double() @ nested_errors(model, theta, p).square().mean(dim=1) for p in others)
    torch.testing.assert_close(stepper.method.direction(stepper.probe()), torch.autograd.grad(loss, theta)[0])
