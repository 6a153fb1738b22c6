"""Hold the CUDA kernel to the eager engine on one device: python -m dbpinn_core.preflight.kernel_check cuda:0"""

import sys
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.building import build_stepper

TOLERANCE = 1e-4
CASES: list[dict[str, Any]] = [
    {"problem": "klein_gordon"},
    {"problem": "allen_cahn", "fourier_features": 4},
    {"problem": "burgers_inverse", "network": "modified_mlp", "depth": 2},
]
"""Between them they have both sizes of tile, two sides, unknowns, and a traced network."""


def _metrics(asked: dict[str, Any], device: torch.device) -> dict[str, Tensor]:
    settings = Resolver(Catalog())({"recipe": "paper", "method": "equal"} | asked)
    stepper = build_stepper(settings, Catalog(), device)[1]
    probe = stepper.probe()
    metrics = {"gradient": probe.gradient(stepper.method.weights), "losses": probe.losses}
    moved, moments = torch.zeros_like(stepper.theta), stepper.theta.new_zeros(2, len(stepper.theta))
    for count, gradient in enumerate([stepper.theta, stepper.theta.cos()], start=1):
        stepper.objective.engine.adam_step(moved, gradient, moments, count, 1e-3, (0.9, 0.999))
    return metrics | {"steps of Adam": moved}


def fault_in(case: dict[str, Any], device: torch.device) -> str | None:
    """Return how the kernel differs from the eager engine, or from itself, on one case. None if it does not."""
    with trial_environment(tf32=False):
        ours, again, true = (_metrics(case | {"engine": name}, device) for name in ("cuda", "cuda", "eager"))
    for name in ours:
        difference = float((ours[name] - true[name]).norm() / true[name].norm())
        if not difference < TOLERANCE:
            return f"on {case['problem']}, the difference from the eager engine's {name} is {difference:.1e}"
        if not torch.equal(ours[name], again[name]):
            return f"on {case['problem']}, the bits of the {name} do not repeat"
    return None


def first_fault(device: torch.device) -> str | None:
    """Return how the kernel differs from the eager engine on this device, or None if it does not."""
    is_emulated = device.type == "cpu"
    sizes = {"interior_points": 70, "boundary_points": 9, "initial_points": 9} if is_emulated else {}
    with torch.random.fork_rng(devices=[] if is_emulated else [device]):
        for case in CASES:
            if fault := fault_in(case | sizes, device):
                return fault
    return None


if __name__ == "__main__":
    sys.exit(first_fault(torch.device(sys.argv[1])))
