"""A second network fits what a frozen first one left (Wang and Lai 2024): python two_stages.py [STEPS]"""

import sys

import torch
from sympy import Eq, pi, sin
from torch import nn

import dbpinn

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
torch.manual_seed(0)
x = dbpinn.coordinates(x=(-1, 1))
u = dbpinn.field("u", x)
poisson = dbpinn.Problem(
    equations=[Eq(-u.diff(x, 2), pi**2 * sin(pi * x))],
    conditions={"ends": dbpinn.boundary().holds(Eq(u, 0))},
    exact={u: sin(pi * x)},
)
problem = dbpinn.torch_problem(poisson, interior_points=256, sampling="sobol")


def network():
    return nn.Sequential(nn.Linear(1, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 1))


def train(model, parameters):
    optimizer = torch.optim.Adam(parameters, lr=1e-2)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        loss = sum(e.square().mean() for e in problem.errors(model).values())
        optimizer.zero_grad()
        loss.log().backward()  # The logarithm keeps a tiny loss within Adam's reach.
        optimizer.step()
        schedule.step()
    print(f"L2RE {problem.l2re(model):.3g}")


first = network()
train(first, first.parameters())
first.requires_grad_(False)

# What is left is small and varies fast. The first network's errors tell its size, without the reference.
size = max(e.square().mean().sqrt().item() for e in problem.errors(first).values())
second = network()
train(lambda points: first(points) + size * second(8 * points), second.parameters())
