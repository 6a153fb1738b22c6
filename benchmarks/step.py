"""A whole DB-PINN training step at the paper's sizes: ours, nested autograd, DeepXDE and JAX, on one core.

python -m benchmarks.step [PROBLEM...] [--only PEER] [--no-memory]
"""

import argparse
import ctypes
import importlib.util
import platform
from collections.abc import Callable
from functools import partial
from typing import Any

import torch

from benchmarks.measure import in_new_process, interleaved, pin_to_one_core, timed
from benchmarks.peers import DeepXde, Nested
from dbpinn_core.discretisation.points import Points
from dbpinn_core.engines.native.build import library
from dbpinn_core.networks.graph import Dense
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.building import build_stepper


def _jax(*arguments: Any) -> Any:
    from benchmarks.jax_peer import Jax  # noqa: PLC0415 (it counts its cores when it loads)

    return Jax(*arguments)


_ALL_PEERS = {"nested": ("torch", Nested), "DeepXDE": ("deepxde", DeepXde), "JAX": ("jax", _jax)}
PEERS = {name: peer for name, (package, peer) in _ALL_PEERS.items() if importlib.util.find_spec(package)}
_PEAK = """
#include "vectors.h"
#define SUMS (VECTOR_BYTES == 64 ? 16 : 12)
double multiply_and_add(long rounds) {
    vec sums[SUMS], total = ZERO, a = ZERO + (real)1e-9, b = ZERO + (real)rounds;
    UNROLL for (int i = 0; i < SUMS; i++) sums[i] = ZERO + (real)(i + rounds);
    for (long k = 0; k < rounds; k++) /* With every operand in a register, so that no load sets the pace. */
        UNROLL for (int i = 0; i < SUMS; i++) {
            __asm__ volatile("" : VECTOR_REGISTER(a));
            sums[i] += a * b;
        }
    UNROLL for (int i = 0; i < SUMS; i++) total += sums[i];
    for (int i = 1; i < LANES; i++) total[0] += total[i];
    return 2.0 * SUMS * LANES * rounds + (total[0] < 0);
}""".replace("VECTOR_REGISTER", '"+v"' if platform.machine() == "x86_64" else '"+w"')


def limit(flops: float) -> Callable[[], object]:
    """An action that does so many operations at the core's peak rate."""
    peak = library(_PEAK, 32).multiply_and_add
    peak.restype, peak.argtypes = ctypes.c_double, [ctypes.c_long]
    return partial(peak, round(flops / peak(1)))


class Ours:
    def __init__(self, problem: str, catalog: Catalog | None = None, **changes: Any) -> None:
        catalog = catalog or Catalog()
        self.settings = Resolver(catalog)({"problem": problem, "method": "db", "recipe": "paper"} | changes)
        self.model, self.stepper = build_stepper(self.settings, catalog, torch.device("cpu"))

    def losses(self) -> Any:
        return self.stepper.probe(updating=False).losses

    def step(self, updating: bool) -> None:
        self.stepper.update_every = 1
        self.stepper.take(self.stepper.probe(updating))

    def flops(self) -> float:
        """Of the matrix products in every channel: forward, and back to the weights and to all but the first inputs."""
        columns = sum(len(b.program.channels) * b.size * len(b.table) for b in self.stepper.objective.blocks)
        nodes = self.model.network.graph.nodes
        layers = [(node.units, node.sources[0]) for node in nodes if isinstance(node, Dense)]
        return columns * sum((6 if source else 4) * units * nodes[source].units for units, source in layers)


def _contestant(name: str, ours: Ours) -> Any:
    return (
        ours
        if name == "ours"
        else PEERS[name](
            ours.model, Points(bind(Catalog().problem(ours.settings.problem)), ours.model.form, ours.settings)
        )
    )


def _one_step(name: str, problem: str) -> None:
    with trial_environment(tf32=False):
        _contestant(name, Ours(problem)).step(updating=name == "ours")


def compare(problem: str, peers: list[str], with_memory: bool) -> str:
    ours = Ours(problem)
    everyone = {name: _contestant(name, ours) for name in ("ours", *peers)}
    for peer in peers:
        torch.testing.assert_close(
            torch.stack(everyone[peer].losses()).detach().double(), ours.losses(), rtol=1e-4, atol=0
        )
    actions: dict[Any, Any] = {(name, False): partial(one.step, False) for name, one in everyone.items()}
    times = interleaved(actions | {"floor": limit(ours.flops())}, seconds=8)
    # A step that updates the weights comes once in `update_every`, and weighs that much in the mean.
    share = 1 / ours.settings.options["update_every"]
    repeats = 3 if times["ours", False] < 0.5 else 1
    mean = {
        name: (1 - share) * times[name, False] + share * min(timed(partial(one.step, True)) for _ in range(repeats))
        for name, one in everyone.items()
    }
    memory = " / ".join(f"{in_new_process(_one_step, name, problem)[1]:,.0f}" for name in everyone if with_memory)
    ratio = min(mean[peer] for peer in peers) / mean["ours"]
    cells = [
        problem,
        *(f"{1e3 * seconds:,.1f}" for seconds in mean.values()),
        f"{ratio:.1f}×",
        f"{mean['ours'] / times['floor']:.2f}×",
        memory or "–",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="*", default=SUITES["paper"])
    parser.add_argument("--only", choices=list(PEERS))
    parser.add_argument("--no-memory", action="store_true", help="skip the peak memory, which takes as long again")
    asked = parser.parse_args()
    peers = [asked.only] if asked.only else list(PEERS)
    pin_to_one_core()
    header = [
        "Problem",
        *(f"{name} (ms)" for name in ("ours", *peers)),
        "Against the fastest peer",
        "Time ÷ matrix-multiply limit",
        "Peak MB",
    ]
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    with trial_environment(tf32=False):
        for chosen in asked.problems:
            print(compare(chosen, peers, not asked.no_memory), flush=True)
