"""Each weighting baseline, trained in batches, against a plain PINN that follows the method's paper or authors' code.

The plain PINN shares only the first parameters, the points, and each step's batch. It takes derivatives by nested
autograd, and steps with torch's Adam. The problem has one equation on each set of points.
"""

import numpy as np
import pytest
import torch

from dbpinn_core.plugins.catalog import Catalog
from tests.helpers import nested_errors, tiny

LEARNING_RATE = 0.01
STEPS = 5
BASE = {"optimizer": "adam", "lr": LEARNING_RATE, "schedule": "constant", "warmup": 0, "steps": STEPS, "batch": 8}
BASE |= {
    "precision": "float64",
    "scaling": "none",
    "resample_every": None,
    "engine": "eager",
    "beta1": 0.9,
    "beta2": 0.999,
}


class Plain:
    """Equal weights. A subclass sets `weights` or `point_factors` in `update`, which precedes each step."""

    def __init__(self, trainer):
        self.model, self.sets = trainer.model, trainer.stepper.objective.sets
        self.terms = [trainer.stepper.objective.terms.index(points.term) for points in self.sets]
        self.theta = self.model.theta.clone().requires_grad_()
        self.adam = torch.optim.Adam([self.theta], lr=LEARNING_RATE)
        self.weights = torch.ones(max(self.terms) + 1, dtype=torch.float64)
        self.point_factors = [torch.ones(len(points.sides[0]), dtype=torch.float64) for points in self.sets]
        """Of the squared errors."""

    def step(self, number, drawn):
        self.number, self.drawn = number, drawn
        self.errors = [nested_errors(self.model, self.theta, s)[0, d] for s, d in zip(self.sets, drawn, strict=True)]
        self.update()
        self.theta.grad = self.direction()
        self.adam.step()

    def by_term(self, means):
        totals = [0] * len(self.weights)
        for term, points, mean in zip(self.terms, self.sets, means, strict=True):
            totals[term] = totals[term] + points.shares[0] * mean
        return torch.stack(totals)

    def losses(self):
        blocks = zip(self.point_factors, self.drawn, self.errors, strict=True)
        return self.by_term([(factors[drawn] * errors**2).mean() for factors, drawn, errors in blocks])

    def gradient(self, value):
        return torch.autograd.grad(value, self.theta, retain_graph=True)[0]

    def gradients(self):
        return torch.stack([self.gradient(loss) for loss in self.losses()])

    def update(self):
        pass

    def direction(self):
        return self.gradient(self.weights @ self.losses())


class Fixed(Plain):
    def update(self):
        self.weights[1:] = 30


class Uncertainty(Plain):
    """Xiang et al.: σ starts at 2, and has an Adam of its own."""

    def direction(self):
        if self.number == 0:
            self.sigma = (2 * self.weights).requires_grad_()
            self.adam.add_param_group({"params": [self.sigma], "lr": 1e-3})
        loss = (self.losses() / (2 * self.sigma**2) + self.sigma.log()).sum()
        gradient, self.sigma.grad = torch.autograd.grad(loss, [self.theta, self.sigma])
        return gradient


class GradientWeighting(Plain):
    """Wang, Teng and Perdikaris: the largest entry of the residual's gradient, over the mean of a weighted one's."""

    def update(self):
        residual, *conditions = self.gradients()
        for term, gradient in enumerate(conditions, start=1):
            target = residual.abs().max() / (self.weights[term] * gradient).abs().mean()
            self.weights[term] = 0.9 * self.weights[term] + 0.1 * target


class DualBalanced(Plain):
    """Zhou et al.: the sum of the ratios of deviations, shared by difficulty, and averaged over all updates."""

    def update(self):
        if self.number == 0:
            self.past_losses, self.past_targets = [], []
        deviations, losses = self.gradients().std(dim=1), self.losses().detach()[1:]
        self.past_losses.append(losses)
        difficulty = losses / torch.stack(self.past_losses).mean(dim=0)
        self.past_targets.append((deviations[0] / deviations[1:]).sum() * difficulty / difficulty.sum())
        self.weights[1:] = torch.stack(self.past_targets).mean(dim=0)


class GradNorm(Plain):
    def update(self):
        norms = self.gradients().norm(dim=1)
        self.weights = 0.9 * self.weights + 0.1 * norms.mean() / norms


class Ntk(Plain):
    """The traces are taken over all points, not over the batch."""

    def update(self):
        means = []
        for points in self.sets:
            errors = nested_errors(self.model, self.theta, points)[0]
            means.append(torch.stack([self.gradient(error).square().sum() for error in errors]).mean())
        traces = self.by_term(means)
        self.weights = traces.sum() / traces


class Relobralo(Plain):
    """With α = 0.9 and T = 0.5, and always looking back to the start."""

    def update(self):
        losses = self.losses().detach()
        if self.number == 0:
            self.first = self.last = losses
        since_first = len(losses) * torch.softmax(losses / (0.5 * self.first), dim=0)
        since_last = len(losses) * torch.softmax(losses / (0.5 * self.last), dim=0)
        self.weights, self.last = 0.9 * since_first + 0.1 * since_last, losses


class Config(Plain):
    def direction(self):
        gradients = self.gradients()
        direction = torch.linalg.pinv(gradients / gradients.norm(dim=1, keepdim=True)).sum(dim=1)
        direction /= direction.norm()
        return (gradients @ direction).sum() * direction


class Rba(Plain):
    """As in its authors' code for batches, a point's weight decays once for each visit."""

    def update(self):
        if self.number == 0:
            self.attention = torch.zeros_like(self.point_factors[0])
        sizes, drawn = self.errors[0].detach().abs(), self.drawn[0]
        self.attention[drawn] = 0.999 * self.attention[drawn] + 0.01 * sizes / sizes.max()
        self.point_factors[0] = self.attention**2


class SelfAdaptive(Plain):
    """Each point has an Adam of its own, which ascends whenever the point is drawn."""

    def __init__(self, trainer):
        super().__init__(trainer)
        self.masks = []
        for first in trainer.stepper.method.point_weights.values():
            self.masks.append([value.clone().requires_grad_() for value in first])
            self.adam.add_param_group({"params": self.masks[-1], "lr": 0.1, "maximize": True})

    def direction(self):
        self.adam.zero_grad()  # Adam skips a mask that has no gradient.
        means = []
        for masks, drawn, errors in zip(self.masks, self.drawn, self.errors, strict=True):
            chosen = torch.stack([masks[point] for point in torch.arange(len(masks))[drawn]])
            means.append((chosen * errors).square().mean())
        self.by_term(means).sum().backward()
        return self.theta.grad


class Brdr(Plain):
    """Chen, Howard and Stinis, with β_c = 0.9 and β_w = 0.8. Each block of points is one of their data sets."""

    has_batch_factor, condition_factor = True, 1

    def update(self):
        if self.number == 0:
            self.moments = [torch.zeros_like(factors) for factors in self.point_factors]
            self.last_seen = [torch.zeros_like(factors) for factors in self.point_factors]
            self.weights[1:] = self.condition_factor
            self.scale = 1
        step, ratios = self.number + 1, []
        for moments, last_seen, drawn, errors in zip(
            self.moments, self.last_seen, self.drawn, self.errors, strict=True
        ):
            squares = errors.detach() ** 2
            moments[drawn] += (1 - 0.9 ** (step - last_seen[drawn])) * (squares**2 - moments[drawn])
            ratios.append(squares / ((moments[drawn] / (1 - 0.9**step)).sqrt() + 1e-14))
        mean = torch.cat(ratios).mean()
        for factors, last_seen, drawn, ratio in zip(
            self.point_factors, self.last_seen, self.drawn, ratios, strict=True
        ):
            factors[drawn] += (1 - 0.8 ** (step - last_seen[drawn])) * (ratio / mean - factors[drawn])
            last_seen[drawn] = step

    def direction(self):
        means = []
        for factors, drawn, errors in zip(self.point_factors, self.drawn, self.errors, strict=True):
            share = len(errors) / len(factors) if self.has_batch_factor else 1
            means.append(share * (factors[drawn] * errors**2).mean())
        loss = self.scale * self.weights @ self.by_term(means)
        gradient = self.gradient(loss)
        growth = 1 - LEARNING_RATE + 2 * loss.item() / gradient.square().sum()
        self.scale *= growth
        return growth * gradient


class BrdrPlus(Brdr):
    has_batch_factor, condition_factor = False, 100


EVERY_STEP = {"update_every": 1}
BRDR = {"method": "brdr", "beta_c": 0.9, "beta_w": 0.8}
BASELINES = {
    Plain: {"method": "equal"},
    Fixed: {"method": "fixed", "weight": 30},
    Uncertainty: {"method": "uncertainty"},
    GradientWeighting: {"method": "gw", "statistic": "mean", "alpha": 0.1, **EVERY_STEP},
    DualBalanced: {"method": "db", "statistic": "std", **EVERY_STEP},
    GradNorm: {"method": "grad_norm", **EVERY_STEP},
    Ntk: {"method": "ntk", **EVERY_STEP},
    Relobralo: {"method": "relobralo", "alpha": 0.9, "temperature": 0.5, "remember": 0},
    Config: {"method": "config"},
    Rba: {"method": "rba", "eta": 0.01, "catch_up": False},
    SelfAdaptive: {"method": "self_adaptive", "weigh_boundary": True, "ascent_lr": 0.1},
    Brdr: BRDR,
    BrdrPlus: BRDR | {"batch_factor": False, "condition_factor": 100},
}


@pytest.mark.parametrize("oracle", BASELINES, ids=lambda oracle: oracle.__name__)
def test_a_baseline_takes_the_steps_of_a_plain_pinn(oracle):
    trainer = tiny("helmholtz", interior_points=16, boundary_points=10, **BASE | BASELINES[oracle])
    stepper, plain = trainer.stepper, oracle(trainer)
    for number in range(STEPS):
        probe = stepper.probe()
        assert len(probe.drawn[0]) == 8
        plain.step(number, probe.drawn)
        stepper.take(probe)
    np.testing.assert_allclose(stepper.theta, plain.theta.detach(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", ["method", "network", "optimizer", "sampler"])
def test_every_published_form_is_valid_and_differs_from_the_defaults(kind):
    catalog = Catalog()
    required = {"optimizer": "any", "steps": 1} if kind == "optimizer" else {}
    for name in catalog.names(kind):
        plugin = catalog.find(kind, name)
        for form in plugin.forms:
            assert plugin.Options(**required, **form) != plugin.Options(**required), (name, form)
