"""How much faster is a plain torch loop with `torch_problem` than with nested autograd? python -m benchmarks.own_loop

Helmholtz, a network of 3×50 units, torch's Adam, 4,096 interior and 400 boundary points, on one thread. The two loops
take turns, and each is timed by the processor's clock. Their losses show that they do the same work.
"""

import argparse
import copy
import statistics
import time
from collections.abc import Callable, Iterable
from math import pi

import torch
from torch import Tensor, nn

import dbpinn

_STEPS = 50


def _nested(net: nn.Module, inside: Tensor, edges: list[Tensor]) -> Callable[[], Iterable[Tensor]]:
    """Return the errors as a user would write them, with the source worked out once."""
    source = (1 - 17 * pi**2) * torch.sin(pi * inside[:, 0]) * torch.sin(4 * pi * inside[:, 1])
    points = inside.clone().requires_grad_()

    def slopes(values: Tensor) -> Tensor:
        return torch.autograd.grad(values.sum(), points, create_graph=True)[0]

    def errors() -> list[Tensor]:
        u = net(points)[:, 0]
        first = slopes(u)
        residual = slopes(first[:, 0])[:, 0] + slopes(first[:, 1])[:, 1] + u - source
        return [residual, *(net(edge) for edge in edges)]

    return errors


class _Loop:
    def __init__(self, net: nn.Module, errors: Callable[[], Iterable[Tensor]]) -> None:
        self._errors, self._optimizer = errors, torch.optim.Adam(net.parameters())
        self.seconds_a_step: list[float] = []
        self.loss = 0.0

    def run(self) -> None:
        began = time.process_time()
        for _ in range(_STEPS):
            loss = torch.stack([errors.square().mean() for errors in self._errors()]).sum()
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        self.seconds_a_step.append((time.process_time() - began) / _STEPS)
        self.loss = loss.item()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20, help=f"each has {_STEPS} steps of both loops")
    rounds = parser.parse_args().rounds
    torch.set_num_threads(1)
    torch.manual_seed(0)
    hidden = [part for inputs in (2, 50, 50) for part in (nn.Linear(inputs, 50), nn.Tanh())]
    net = nn.Sequential(*hidden, nn.Linear(50, 1))
    twin = copy.deepcopy(net)
    problem = dbpinn.torch_problem("helmholtz", interior_points=4096)
    inside, *edges = (points.float() for points in problem.points.values())
    ours, nested = _Loop(net, lambda: problem.errors(net).values()), _Loop(twin, _nested(twin, inside, edges))

    began = time.perf_counter()
    problem.errors(net)
    print(f"the first call, which traces and compiles: {time.perf_counter() - began:.1f} s")
    ours.run()
    nested.run()
    print(f"the loss after {_STEPS} steps: {ours.loss:.6g} with torch_problem, {nested.loss:.6g} with nested autograd")
    for _ in range(rounds):
        ours.run()
        nested.run()
    for name, loop in (("torch_problem", ours), ("nested autograd", nested)):
        print(f"{name}: {1e3 * statistics.median(loop.seconds_a_step[1:]):.2f} ms a step")
    ratios = [slow / fast for slow, fast in zip(nested.seconds_a_step[1:], ours.seconds_a_step[1:], strict=True)]
    print(f"{statistics.median(ratios):.2f} times as fast (median of {rounds}; {min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main()
