"""Three special candidates of `solve`, each on a problem that it was not tuned on: python -m benchmarks.untuned

Each meets the plain recipe `solve`, and both may train for the same seconds.
"""

import sys
from typing import Any

import torch
from sympy import Eq, Expr, atan, cosh, exp, sin, sqrt, tanh

from dbpinn_core import Problem, boundary, coordinates, field, on
from dbpinn_core.training.trainer import Trainer
from sweeps.commands.sweep import planned
from sweeps.solving.candidates import listing


def _with_its_values(u: Expr, equation: Expr, solution: Expr, *start: Expr) -> Problem:
    conditions = {"edge": boundary().holds(Eq(u, solution))}
    if start:
        conditions["start"] = on(t=0).holds(*start)
    return Problem(equations=[equation], conditions=conditions, exact={u: solution})


def layer_of_a_flow() -> Problem:
    """Steady Burgers, whose solution drops to zero in a layer at one wall."""
    x, y = coordinates(x=(0, 1), y=(0, 1))
    u = field("u", x, y)
    return _with_its_values(u, Eq(u * u.diff(x), (u.diff(x, 2) + u.diff(y, 2)) / 100), tanh(50 * (1 - x)))


def breather() -> Problem:
    """Of the sine-Gordon equation, over two periods."""
    x, t = coordinates(x=(-8, 8), t=(0, 20))
    u = field("u", x, t)
    solution = 4 * atan(4 * sin(3 * t / 5) / (3 * cosh(4 * x / 5)))
    start = Eq(u, 0), Eq(u.diff(t), solution.diff(t).subs(t, 0))
    return _with_its_values(u, Eq(u.diff(t, 2) - u.diff(x, 2) + sin(u), 0), solution, *start)


def invasion() -> Problem:
    """Fisher's front, whose tail grows by six decades."""
    x, t = coordinates(x=(-10, 30), t=(0, 10))
    u = field("u", x, t)
    solution = (1 + exp(x / sqrt(6) - 5 * t / 6)) ** -2
    return _with_its_values(u, Eq(u.diff(t), u.diff(x, 2) + u * (1 - u)), solution, Eq(u, solution.subs(t, 0)))


def _error(problem: Problem, changes: dict[str, Any], seconds: float) -> str:
    asked = {"problem": problem, "recipe": "solve", "seed": 0, "max_seconds": seconds, "estimate": False} | changes
    plan = planned(asked, None, None)
    trainer = Trainer(plan.trials[0].settings, plan.catalog, torch.device("cpu"))
    trainer.advance()
    return f"{trainer.result().figures.get('l2re', float('nan')):.1e} in {trainer.seconds:.0f} s"


if __name__ == "__main__":
    limit = float(sys.argv[1]) if len(sys.argv) > 1 else 60
    candidates = {name: entry for of_round in listing().rounds for name, entry in of_round.race.items()}
    for name, make in {"wall layers": layer_of_a_flow, "long march": breather, "growing tails": invasion}.items():
        errors = [_error(make(), changes, limit) for changes in (candidates[name].set, {})]
        print(f"| {name} | {make.__name__} | {' | '.join(errors)} |", flush=True)
