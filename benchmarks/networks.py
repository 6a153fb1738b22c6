"""A training step of each network on one core: against the built-in MLP, nested autograd, JAX and the core's limit.

python -m benchmarks.networks [copy] [nested] [paper]
"""

import sys
from functools import partial
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from benchmarks.measure import interleaved, pin_to_one_core
from benchmarks.step import Ours, limit
from dbpinn import Network
from dbpinn_core.discretisation.points import Points
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.support.environment import trial_environment

NETWORKS = {
    "modified_mlp": {"network": "modified_mlp"},
    "piratenet": {"network": "piratenet"},
    "GELU MLP": {"activation": "gelu"},
}
_STEPS = 10
"""Of a `fast` trial at a time: SOAP renews its bases once in so many."""


class Copy(Network):
    name = "copy"

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        hidden = [part for pair in pairwise([inputs, *[width] * depth]) for part in (nn.Linear(*pair), nn.Tanh())]
        self.layers = nn.Sequential(*hidden, nn.Linear(width, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x)


def _fast_steps(*changes: dict[str, Any]) -> list[float]:
    """Milliseconds a step, for each set of changes."""
    catalog = Catalog({("network", "copy"): Added(Copy)})
    trials = [Ours("klein_gordon", catalog, recipe="fast", steps=10**6, **change) for change in changes]
    actions = {trial: lambda trial=trial: [trial.step(False) for _ in range(_STEPS)] for trial in trials}
    return [1e3 * seconds / _STEPS for seconds in interleaved(actions, seconds=2).values()]


def copy() -> None:
    built_in, copied = _fast_steps({}, {"network": "copy"})
    print(f"A plug-in copy of the MLP: {copied:.2f} ms against {built_in:.2f} ms, {copied / built_in:.2f}×\n")


def nested() -> None:
    print("| Network, `fast` | Kernel (ms) | Nested autograd (ms) | As fast |\n|---|--:|--:|--:|")
    for name, change in (NETWORKS | {"kan": {"network": "kan"}}).items():
        ours, slow = _fast_steps(change, change | {"engine": "nested"})
        print(f"| {name} | {ours:.2f} | {slow:.1f} | {slow / ours:.1f}× |", flush=True)


def paper() -> None:
    from benchmarks.jax_networks import JaxNetwork  # noqa: PLC0415 (JAX counts its cores when it loads)

    print(
        "\n| Network, `paper` | Problem | Kernel (ms) | JAX (ms) | As fast | Time ÷ limit |\n|---|---|--:|--:|--:|--:|"
    )
    for problem in ("klein_gordon", "allen_cahn"):
        for name, change in NETWORKS.items():
            ours = Ours(problem, **change)
            peer = JaxNetwork(ours.model, Points(Catalog().bound(ours.settings), ours.model.form, ours.settings))
            torch.testing.assert_close(torch.stack(peer.losses()).double(), ours.losses(), rtol=1e-3, atol=1e-7)
            actions = {
                "ours": partial(ours.step, False),
                "JAX": partial(peer.step, False),
                "limit": limit(ours.flops()),
            }
            kernel, jax, floor = (1e3 * seconds for seconds in interleaved(actions, seconds=2).values())
            print(
                f"| {name} | {problem} | {kernel:.0f} | {jax:.0f} | {jax / kernel:.1f}× | {kernel / floor:.2f}× |",
                flush=True,
            )


if __name__ == "__main__":
    pin_to_one_core()
    with trial_environment(tf32=False):
        for part in sys.argv[1:] or ("copy", "nested", "paper"):
            {"copy": copy, "nested": nested, "paper": paper}[part]()
