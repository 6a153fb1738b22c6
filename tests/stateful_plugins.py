"""Plug-ins that keep their state in all the ways that research code does."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import torch

from dbpinn import Method, Optimizer, Schedule


class Wrapper(torch.optim.Optimizer):
    name = "wrapper"

    def __init__(self, params, lr=1e-3):
        super().__init__(params, {"lr": lr})
        self.inner, self.count = torch.optim.Adam(self.param_groups), 0

    @torch.no_grad()
    def step(self, closure=None):
        self.inner.step()
        self.count += 1
        for p in self.param_groups[0]["params"]:
            slow = self.state[p].setdefault("slow", p.clone())
            if self.count % 3 == 0:
                p.data = slow.lerp_(p, 0.5).clone()


class OddTypes(torch.optim.Optimizer):
    name = "odd_types"

    def __init__(self, params, lr=1e-3):
        super().__init__(params, {"lr": lr})
        self.sizes = deque(maxlen=3)

    @torch.no_grad()
    def step(self, closure=None):
        for p in self.param_groups[0]["params"]:
            state = self.state[p]
            state["size"] = np.hypot(state.get("size", 1e-9), float(p.grad.norm()))
            state["sum"] = state.get("sum", 0) + p.grad.double() / 3
            agrees = state.get("was_positive", p.grad > 0) ^ (p.grad < 0)
            state["was_positive"] = p.grad > 0
            self.sizes.append(state["size"])
            p.sub_((agrees * state["sum"]).to(p), alpha=self.param_groups[0]["lr"] / float(np.mean(self.sizes)))


@dataclass
class Visit:
    theta: torch.Tensor


class WithAttributes(Optimizer):
    name = "with_attributes"

    def start(self):
        self.momentum, self.rng, self.visits = torch.zeros_like(self.theta), np.random.default_rng(0), []
        self.first = self.pieces(self.theta)[0]

    def step(self, probe, method, step):
        self.momentum.lerp_(method.direction(probe), 0.1)
        self.visits = [*self.visits[-1:], Visit(self.theta.clone())]
        self.theta -= probe.rate * self.rng.uniform() * self.momentum.sign() + (self.theta - self.visits[0].theta) / 9
        self.first *= 0.999


class Averaging(torch.optim.SGD):
    name = "averaging"

    def __init__(self, params, lr=1e-3):
        super().__init__(params, lr=lr)
        self.is_training, self.count = False, 0

    @torch.no_grad()
    def step(self, closure=None):
        assert self.is_training
        self.count += 1
        for p in self.param_groups[0]["params"]:
            p.sub_(p.grad.sign(), alpha=self.param_groups[0]["lr"])
            self.state[p].setdefault("other", p.clone()).lerp_(p, 1 / self.count)

    @torch.no_grad()
    def _switch(self, is_training):
        self.is_training = is_training
        for p in self.state:
            p.data, self.state[p]["other"] = self.state[p]["other"], p.clone()

    def train(self):
        self._switch(True)

    def eval(self):
        self._switch(False)


class Shrinking(Schedule):
    name, share = "shrinking", 1.0

    def factor(self, step):
        self.share *= 0.999
        return self.share


class Learned(Method):
    """Its direction is in float64, and lacks the problem's unknowns."""

    name = "learned"

    def start(self):
        self.logits = torch.nn.Parameter(torch.zeros_like(self.weights))
        self.ascent = torch.optim.Adam([self.logits], lr=0.01)

    def update(self, probe):
        self.logits.grad = -probe.losses
        self.ascent.step()
        self.weights = self.logits.detach().softmax(0)

    def direction(self, probe):
        return self.weights @ probe.gradients
