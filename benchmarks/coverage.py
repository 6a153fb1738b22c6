"""How often a fit's 95% intervals hold the truth, over fresh draws of the noise. Each fit is `solve`'s first candidate.

python -m benchmarks.coverage [ode] [pde]
"""

import sys

import numpy as np
import torch
from sympy import Eq, pi, sin

from dbpinn_core import Problem, boundary, coordinates, field, observed, on, unknown
from dbpinn_core.catalog.names import Added, Catalog
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.training.trainer import Trainer
from sweeps.planning.plan import CellMaker
from sweeps.solving.ladder import Ladder


def logistic_growth(rng: np.random.Generator) -> Problem:
    t, times = coordinates(t=(0, 24)), np.linspace(2, 24, 12)
    n = field("n", t)
    rate, most = (
        unknown("rate", start=1, true=0.5, positive=True),
        unknown("most", start=2000, true=5000, positive=True),
    )
    counts = 5000 / (1 + 49 * np.exp(-times / 2)) + rng.normal(0, 150, len(times))
    conditions = {"start": on(t=0).holds(Eq(n, 100)), "counts": observed({"t": times, "n": counts})}
    return Problem(equations=[Eq(n.diff(t), rate * n * (1 - n / most))], conditions=conditions)


def diffusion_with_decay(rng: np.random.Generator) -> Problem:
    x, t = coordinates(x=(0, 1), t=(0, 2))
    u = field("u", x, t)
    d, k = unknown("D", start=0.05, true=0.02, positive=True), unknown("k", start=0.2, true=0.4)
    xs, ts = (grid.ravel() for grid in np.meshgrid([0.2, 0.45, 0.7], np.linspace(0.25, 2, 8)))
    values = sum(np.sin(m * np.pi * xs) * np.exp(-(0.02 * (m * np.pi) ** 2 + 0.4) * ts) for m in (1, 2))
    conditions = {
        "ends": boundary().holds(Eq(u, 0)),
        "start": on(t=0).holds(Eq(u, sin(pi * x) + sin(2 * pi * x))),
        "probes": observed({"x": xs, "t": ts, "u": values + rng.normal(0, 0.03, len(xs))}),
    }
    return Problem(equations=[Eq(u.diff(t), d * u.diff(x, 2) - k * u)], conditions=conditions)


def holds(problem: Problem) -> list[bool]:
    """For each unknown. A fit that gives no interval counts as a miss."""
    catalog = Catalog({("problem", "drawn"): Added(problem)})
    first = Ladder(bind(problem), {"problem": "drawn"}, 0, 1e-4, CellMaker(catalog)).first
    trainer = Trainer(first.trial.settings, catalog, torch.device("cpu"))
    trainer.advance()
    figures = trainer.result().figures
    ends = [[figures.get(f"interval_{end}.{u.name}", np.nan) for end in ("low", "high")] for u in problem.unknowns]
    return [low <= u.true <= high for u, (low, high) in zip(problem.unknowns, ends, strict=True)]


if __name__ == "__main__":
    for kind in sys.argv[1:] or ("ode", "pde"):
        make, draws = {"ode": (logistic_growth, 100), "pde": (diffusion_with_decay, 40)}[kind]
        found = np.array([holds(make(np.random.default_rng(draw))) for draw in range(draws)])
        print(
            f"{make.__name__}: {found.mean():.1%} of {found.size} intervals; by unknown {found.mean(axis=0)}",
            flush=True,
        )
