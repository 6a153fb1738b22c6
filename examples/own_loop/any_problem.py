"""A torch loop as a contender, on any problem.

dbpinn compare solver=plain_loop --plugin any_problem.py --baselines benchmark-2-open
"""

import time

import torch
from torch import nn

import dbpinn


class PlainLoop(dbpinn.Solver):
    name = "plain_loop"

    def start(self):
        torch.optim.Adam([torch.zeros(1)])  # torch's first optimiser takes seconds, which are off the clock here.

    def solve(self, task):
        began, seconds = time.monotonic(), task.max_seconds or 10
        problem = task.torch_problem()
        inputs, outputs = len(problem.coordinates), len(problem.fields)
        net = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, outputs))
        net.to(task.device)
        optimizer = torch.optim.Adam([*net.parameters(), *problem.unknowns.values()])
        while (spent := (time.monotonic() - began) / seconds) < 0.95:
            optimizer.param_groups[0]["lr"] = 0.02 * (1 - spent)
            loss = sum(e.square().mean() for e in problem.errors(net, batch=256).values())
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        return problem.predict(net, task.points) | dict(problem.unknowns)
