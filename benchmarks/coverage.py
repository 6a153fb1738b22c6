"""How often a fit's 95% intervals and bands hold the truth, over fresh draws of the noise.

Each fit is `solve`'s first candidate.

python -m benchmarks.coverage [ode] [pde] [load] [rate]
"""

import sys
from collections.abc import Callable

import numpy as np
import torch
from sympy import Eq, Expr, cos, pi, sin

from dbpinn_core import Problem, boundary, coordinates, field, observed, on, unknown
from dbpinn_core.estimation.assessment import Assessment
from dbpinn_core.estimation.directions import Breadth
from dbpinn_core.estimation.estimate import wave_count
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.scoring.errors import l2re
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.training.trainer import Trainer
from sweeps.planning.maker import CellMaker
from sweeps.solve.ladder import Ladder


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


def load_on_a_string(rng: np.random.Generator) -> tuple[Problem, str, Expr]:
    """With the name of the unknown function, and its truth."""
    x, xs = coordinates(x=(0, 1)), np.linspace(0, 1, 18)[1:-1]
    w, load = field("w", x), field("load", x)
    gauges = observed({"x": xs, "w": xs - xs**4 + rng.normal(0, 0.003, len(xs))})
    conditions = {"ends": boundary().holds(Eq(w, 0)), "gauges": gauges}
    return Problem(equations=[Eq(-w.diff(x, 2), load)], conditions=conditions), "load", 12 * x**2


def rate_of_growth(rng: np.random.Generator) -> tuple[Problem, str, Expr]:
    t, times = coordinates(t=(0, 6)), np.linspace(0.25, 6, 24)
    n, rate = field("n", t), field("rate", t)
    counts = observed({"t": times, "n": np.exp(times / 5 + np.sin(times) / 2) + rng.normal(0, 0.03, len(times))})
    conditions = {"start": on(t=0).holds(Eq(n, 1)), "counts": counts}
    return Problem(equations=[Eq(n.diff(t), rate * n)], conditions=conditions), "rate", 0.2 + cos(t) / 2


def fitted(problem: Problem) -> Trainer:
    catalog = Catalog({("problem", "drawn"): Added(problem)})
    first = Ladder(bind(problem), {"problem": "drawn"}, 0, 1e-4, CellMaker(catalog)).first
    trainer = Trainer(first.trial.settings, catalog, torch.device("cpu"))
    trainer.advance()
    return trainer


def band_holds(problem: Problem, name: str, truth: Expr) -> tuple[float, float, float]:
    """The share of the points at which the band holds the truth, the estimated error, and the true one."""
    bound, points = bind(problem), problem.region.test_points(200)
    assessment = Assessment(fitted(problem).model, bound, Breadth(wave_count(bound)))
    (values,), (standard_errors,) = assessment.band([bound.quantities[name]], points)
    (true,) = evaluate([truth], problem.region.coordinates, points)
    held = np.abs(values - true) <= 1.96 * standard_errors
    return held.mean(), assessment.metrics()[f"estimated_error.{name}"], l2re(values - true, true)


def holds(problem: Problem) -> list[bool]:
    """For each unknown. A fit that gives no interval counts as a miss."""
    metrics = fitted(problem).result().metrics
    ends = [[metrics.get(f"interval_{end}.{u.name}", np.nan) for end in ("low", "high")] for u in problem.unknowns]
    return [low <= u.true <= high for u, (low, high) in zip(problem.unknowns, ends, strict=True)]


def of_constants(make: Callable[[np.random.Generator], Problem], draws: int) -> str:
    found = np.array([holds(make(np.random.default_rng(draw))) for draw in range(draws)])
    return f"{make.__name__}: {found.mean():.1%} of {found.size} intervals; by unknown {found.mean(axis=0)}"


def of_a_function(make: Callable[[np.random.Generator], tuple[Problem, str, Expr]], draws: int) -> str:
    shares, estimated, true = np.array([band_holds(*make(np.random.default_rng(draw))) for draw in range(draws)]).T
    return (
        f"{make.__name__}: the band holds the truth at {shares.mean():.1%} of the points over {draws} draws, and at "
        f"{shares.min():.0%} in the worst; median error {np.median(true):.3f}, estimated {np.median(estimated):.3f}"
    )


STUDIES = {
    "ode": lambda: of_constants(logistic_growth, 100),
    "pde": lambda: of_constants(diffusion_with_decay, 40),
    "load": lambda: of_a_function(load_on_a_string, 20),
    "rate": lambda: of_a_function(rate_of_growth, 20),
}

if __name__ == "__main__":
    for kind in sys.argv[1:] or STUDIES:
        print(STUDIES[kind](), flush=True)
