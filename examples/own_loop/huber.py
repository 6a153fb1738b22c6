"""A Huber loss in a plain torch loop, with adaptive weights: python huber.py [STEPS]

Its slope is bounded, so the few points on the steep front of Burgers' equation cannot take over the gradient.
"""

import sys

import torch
from torch import nn
from torch.nn.functional import huber_loss

import dbpinn

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
torch.manual_seed(0)
problem = dbpinn.torch_problem("burgers_forward", seed=0)
net = nn.Sequential(
    nn.Linear(2, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 1)
)
optimizer = torch.optim.Adam(net.parameters(), lr=1e-2)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
balancer = dbpinn.Balancer(net.parameters(), "db", update_every=100)

for _ in range(steps):
    errors = problem.errors(net, batch=512)
    loss = balancer({term: huber_loss(e, torch.zeros_like(e), delta=0.1) for term, e in errors.items()})
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    schedule.step()

print(f"L2RE {problem.l2re(net):.3g}")
