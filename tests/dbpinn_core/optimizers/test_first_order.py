"""The first-order optimisers against torch's own."""

import numpy as np
import torch

from dbpinn_core.optimizers.muon import orthogonalised
from tests.helpers import tiny

EXACT = {"precision": "float64", "lr": 0.01, "schedule": "constant", "warmup": 0, "method": "equal"}
POINTS = np.random.default_rng(0).random((9, 2))


def stepped(stepper, steps):
    for _ in range(steps):
        stepper.take(stepper.probe())
    return stepper.theta


def test_muon_moves_as_torch_s_does():
    """torch orthogonalises in bfloat16."""
    ours, theirs = (tiny(optimizer=name, weight_decay=0, **EXACT).stepper for name in ("muon", "torch.Muon"))
    start = ours.theta.clone()
    assert (stepped(ours, 3) - stepped(theirs, 3)).norm() < 0.05 * (ours.theta - start).norm()
    strengths = torch.linalg.svdvals(orthogonalised(torch.from_numpy(POINTS), 5))
    assert 0.65 < strengths.min() <= strengths.max() < 1.25


def test_torch_s_adam_is_ours():
    ours, theirs = (tiny(optimizer=name, **EXACT).stepper for name in ("adam", "torch.Adam"))
    torch.testing.assert_close(stepped(ours, 3), stepped(theirs, 3))


def test_multiadam_is_the_mean_of_two_adams():
    stepper = tiny(optimizer="multiadam", **EXACT).stepper
    copies = [stepper.theta.clone().requires_grad_() for _ in range(2)]
    adams = torch.optim.Adam(copies, lr=0.01, betas=(0.99, 0.99))
    for _ in range(3):
        gradients = (probe := stepper.probe()).full_gradients
        copies[0].grad, copies[1].grad = gradients[0], gradients[1:].sum(dim=0)
        adams.step()
        stepper.take(probe)
    torch.testing.assert_close(stepper.theta, (copies[0] + copies[1]).detach() / 2)
