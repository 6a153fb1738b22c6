"""What recording each term's gradient costs a whole trial: python -m benchmarks.gradient_curves [RECIPE]

It is timed within the trial, from set-up to scores, in processor time. Imports and compiling are left out.
"""

import sys
import time
from unittest.mock import patch

import torch

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.scoring.gradients import gradient_metrics
from dbpinn_core.training.trainer import Trainer

PROBLEMS = ("klein_gordon_5", "helmholtz_3", "kovasznay_40", "burgers_fit")


def measure(problem: str, recipe: str) -> tuple[float, float]:
    """Return the seconds of a trial with equal weights, and those that it spent on the curves of gradients."""
    catalog = Catalog()
    settings = Resolver(catalog)({"problem": problem, "method": "equal", "recipe": recipe})
    first = Trainer(settings, catalog, torch.device("cpu"))
    first.advance(until_step=2)
    first.result()

    spent = []

    def timed_metrics(objective: Objective, probe: Probe) -> dict[str, float]:
        began = time.process_time()
        metrics = gradient_metrics(objective, probe)
        spent.append(time.process_time() - began)
        return metrics

    with patch("dbpinn_core.training.trainer.gradient_metrics", timed_metrics):
        began = time.process_time()
        trainer = Trainer(settings, catalog, torch.device("cpu"))
        trainer.advance()
        trainer.result()
        trainer.snapshot()
        return time.process_time() - began, sum(spent)


if __name__ == "__main__":
    print("| Problem | A trial (s) | Recording gradients |\n|---|--:|--:|")
    for name in PROBLEMS:
        whole, of_gradients = measure(name, sys.argv[1] if len(sys.argv) > 1 else "benchmark-2-soap")
        print(f"| `{name}` | {whole:.2f} | {of_gradients / whole:.1%} |", flush=True)
