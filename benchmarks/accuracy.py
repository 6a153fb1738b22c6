"""The training time to reach an L2RE of 1e-2 and 1e-4, on one core: python -m benchmarks.accuracy [PROBLEM...]

All get the same small network, points and DB-PINN weights, in float64, and a warm-up with SOAP. The peers then get
self-scaled Broyden, the strongest optimiser we know that needs only gradients. Both optimisers are lent to them:
their own Adam and L-BFGS are weaker. Compiling and scoring are not timed.
"""

import sys
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from benchmarks.measure import pin_to_one_core, timed
from benchmarks.step import PEERS, Ours
from dbpinn_core.discretisation.points import Points
from dbpinn_core.engines.base import Evaluation, Request
from dbpinn_core.engines.engine import Engine
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.errors import Scorer
from dbpinn_core.support.environment import trial_environment

LEVELS, MOST_SECONDS = (1e-2, 1e-4), 120
_SMALL = {"recipe": "fast", "width": 16, "depth": 3, "interior_points": 512, "sampling": "sobol", "batch": None}
_WARM_UP = {"optimizer": "soap", "steps": 300, "lr": 0.01, "beta2": 0.99, "warmup": 30, "refresh_every": 10}
_BROYDEN = {"optimizer": "ssbroyden", "steps": 10**6}
_GAUSS_NEWTON = {"optimizer": "gauss_newton", "steps": 10**6, "geodesic": True, "refinements": 4}


class PeerEngine(Engine):
    """A peer's derivatives in place of ours. It gets our SOAP in C too."""

    name = "peer"

    def __init__(self, peer: Any, ours: Ours) -> None:
        super().__init__(ours.model.network, (), ours.model.theta)
        self._peer, self._blocks = peer, ours.stepper.objective.blocks

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        numbers = [n for n, block in enumerate(self._blocks) if any(block is request.block for request in requests)]
        by_set = theta.new_zeros(len(self._blocks))
        if weights is not None:
            by_set[numbers] = weights[[self._blocks[n].term for n in numbers]]
        losses, gradient = self._peer.differentiate(theta, by_set)
        return Evaluation([], losses[numbers, None].repeat(1, 2), gradient)


def seconds_to_levels(problem: str, last_stage: dict[str, Any], peer: str | None) -> list[str]:
    ours = Ours(problem, **_SMALL, resample_every=None, stages=[_WARM_UP, last_stage])
    stepper, definition = ours.stepper, Catalog().problem(problem)
    expected = stepper.probe(updating=False).gradient(stepper.method.weights)
    if peer:
        stepper.objective.engine = PeerEngine(
            PEERS[peer](ours.model, Points(bind(definition), ours.model.form, ours.settings)), ours
        )
    torch.testing.assert_close(stepper.probe(updating=False).gradient(stepper.method.weights), expected)
    scorer, seconds, scored_at, reached = Scorer(ours.model, bind(definition), 1000), 0.0, 0.0, list[str]()
    while len(reached) < len(LEVELS) and seconds < MOST_SECONDS and not stepper.done:
        seconds += timed(lambda: stepper.take(stepper.probe()))
        if seconds > 1.02 * scored_at:
            scored_at, error = seconds, scorer.quick()["l2re"]
            reached += [f"{seconds:.1f}" for level in LEVELS[len(reached) :] if error < level]
    return reached + [f"over {seconds:.0f}"] * (len(LEVELS) - len(reached))


if __name__ == "__main__":
    pin_to_one_core()
    entrants = {"Ours, Gauss-Newton": (_GAUSS_NEWTON, None), "Ours, Broyden": (_BROYDEN, None)}
    print("| Problem | Who | Seconds to 1e-2 | Seconds to 1e-4 |\n|---|---|--:|--:|")
    with trial_environment(tf32=False):
        for chosen in sys.argv[1:] or ["klein_gordon", "helmholtz"]:
            for label, entry in [*entrants.items(), *((f"{name}, Broyden", (_BROYDEN, name)) for name in PEERS)]:
                print(f"| `{chosen}` | {label} | {' | '.join(seconds_to_levels(chosen, *entry))} |", flush=True)
