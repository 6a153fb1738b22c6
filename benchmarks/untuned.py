"""Three special candidates of `solve`, each on a problem that it was not tuned on: python -m benchmarks.untuned

Each meets the plain recipe `solve`, and both may train for the same seconds.
"""

import sys
from typing import Any

import torch
from sympy import Eq, Expr, atan, cosh, exp, sin, sqrt, tanh

from dbpinn_core import Problem, boundary, coordinates, field, on
from dbpinn_core.training.trainer import Trainer
from sweeps.run.request import plan_sweep
from sweeps.solve.candidates import listing


def _with_its_values(u: Expr, equation: Expr, solution: Expr, *start: Expr) -> Problem:
    conditions = {"edge": boundary().holds(Eq(u, solution))}
    if start:
        conditions["start"] = on(t=0).holds(*start)
    return Problem(equations=[equation], conditions=conditions, exact={u: solution})


def layer_of_a_flow(reynolds: int) -> Problem:
    """Steady Burgers, whose solution drops to zero in a layer at one wall."""
    x, y = coordinates(x=(0, 1), y=(0, 1))
    u = field("u", x, y)
    equation = Eq(u * u.diff(x), (u.diff(x, 2) + u.diff(y, 2)) / reynolds)
    return _with_its_values(u, equation, tanh(reynolds * (1 - x) / 2))


def breather(span: int) -> Problem:
    """Of the sine-Gordon equation. Its period is about 10."""
    x, t = coordinates(x=(-8, 8), t=(0, span))
    u = field("u", x, t)
    solution = 4 * atan(4 * sin(3 * t / 5) / (3 * cosh(4 * x / 5)))
    start = Eq(u, 0), Eq(u.diff(t), solution.diff(t).subs(t, 0))
    return _with_its_values(u, Eq(u.diff(t, 2) - u.diff(x, 2) + sin(u), 0), solution, *start)


def invasion(span: int) -> Problem:
    """Fisher's front, which moves into its own tail."""
    x, t = coordinates(x=(-10, 3 * span), t=(0, span))
    u = field("u", x, t)
    solution = (1 + exp(x / sqrt(6) - 5 * t / 6)) ** -2
    return _with_its_values(u, Eq(u.diff(t), u.diff(x, 2) + u * (1 - u)), solution, Eq(u, solution.subs(t, 0)))


_SOAP = {"optimizer": "soap", "beta2": 0.99, "warmup": 100, "schedule": "cosine", "refresh_every": 10}
FOR_TAILS = {
    "method": "relative",
    "weight": 10,
    "ramp_steps": 1000,
    "network": "enveloped",
    "keep_zero": True,
    "windows": 10,
    "data_frequencies": False,
    "width": 24,
    "depth": 4,
    "interior_points": 65536,
    "batch": 512,
    "resample_every": 200,
    "initial_points": 2048,
    "stages": [_SOAP | {"steps": 3000, "lr": 0.005}],
}
"""They lose here, and so `solve` does not have them."""
CASES = [
    ("wall layers", layer_of_a_flow, 100),
    ("wall layers", layer_of_a_flow, 1000),
    ("long march", breather, 20),
    ("growing tails", invasion, 10),
    ("growing tails", invasion, 30),
]


def _error(problem: Problem, changes: dict[str, Any], seconds: float) -> str:
    asked = {"problem": problem, "recipe": "solve", "seed": 0, "max_seconds": seconds, "estimate": False} | changes
    plan = plan_sweep(asked, None, None)
    trainer = Trainer(plan.trials[0].settings, plan.catalog, torch.device("cpu"))
    trainer.advance()
    return f"{trainer.result().metrics.get('l2re', float('nan')):.1e} in {trainer.seconds:.0f} s"


if __name__ == "__main__":
    limit = float(sys.argv[1]) if len(sys.argv) > 1 else 60
    candidates = {name: entry.set for of_round in listing().rounds for name, entry in of_round.race.items()}
    candidates["growing tails"] = FOR_TAILS
    for name, make, size in CASES:
        errors = [_error(make(size), changes, limit) for changes in (candidates[name], {})]
        print(f"| {name} | {make.__name__}({size}) | {' | '.join(errors)} |", flush=True)
