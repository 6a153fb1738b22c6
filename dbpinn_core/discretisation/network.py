"""Build a trial's network, with a graph if one can be traced that agrees with autograd."""

import logging
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import closure, partial
from dbpinn_core.engines.choice import engine_named
from dbpinn_core.engines.nested import Nested
from dbpinn_core.engines.taylor import Taylor
from dbpinn_core.networks.architecture import Architecture, State
from dbpinn_core.networks.custom import CustomNetwork
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Graph
from dbpinn_core.networks.layered import LayeredMlp
from dbpinn_core.networks.mlp import MLP
from dbpinn_core.networks.tracing.operations import UntraceableError
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings

FindNetwork = Callable[[str], Any]
"""Looks a network's class up by its name."""

_CHECKED_POINTS = 5
_NUDGE = 0.05
"""The parameters are moved by this much, since one that starts at 0 could hide a part of the network."""
_TOLERANCE = 1e-7


def _check(network: Architecture, graph: Graph, theta: Tensor) -> None:
    """Check the graph at points in the middle of the embedding's range."""
    rng, affine = np.random.default_rng(0), network.embedding.affine
    centre = np.linalg.lstsq(affine[:, :-1], -affine[:, -1])[0]
    steepest = np.abs(affine[:, :-1]).max(axis=0, initial=1e-30)
    points = torch.from_numpy(centre + rng.uniform(-1, 1, (_CHECKED_POINTS, len(centre))) / steepest)
    check_graph(network, graph, theta + _NUDGE * torch.from_numpy(rng.standard_normal(len(theta))), points)


def check_graph(network: Architecture, graph: Graph, theta: Tensor, points: Tensor) -> None:
    """Hold the graph's first two derivatives, and their slopes in the parameters, to those of autograd."""
    rng, theta = np.random.default_rng(0), theta.detach().requires_grad_()
    channels = closure(map(partial, combinations_with_replacement({0, points.shape[1] - 1}, 2)))
    with torch.enable_grad():
        ours, true = Taylor(graph, channels, theta)(theta, points), Nested(network, channels)(theta, points)
        mix = torch.from_numpy(rng.standard_normal(true.shape)) / true.detach().abs().amax((1, 2), True).clamp(1e-30)
        slopes = [torch.autograd.grad(jets, theta, mix)[0] for jets in (ours, true)]
    for found, expected in (*zip(ours, true, strict=True), slopes):
        if not (found - expected).norm() <= _TOLERANCE * expected.norm():
            raise UntraceableError("gives other derivatives when it is traced")


@cache
def _say_once(name: str, reason: str) -> None:
    logging.getLogger("dbpinn").warning(
        "Network '%s' %s, so it runs on nested autograd, many times slower.", name, reason
    )


def _checked_graph(network: CustomNetwork, name: str) -> Graph | None:
    theta = network.initial(1, np.random.default_rng(0))
    precise, usual = network.like(theta), torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        if precise.changes_as_it_runs():
            raise UntraceableError("changes its own state each time it is called")
        _check(precise, graph := precise.traced(), theta)
    except Exception as error:  # Whatever fails here, nested autograd takes the module as it is.
        _say_once(name, str(error) if isinstance(error, UntraceableError) else f"cannot be traced ({error!s:.120})")
        return None
    finally:
        torch.set_default_dtype(usual)
    return graph


def build_network(
    settings: Settings,
    embedding: Embedding,
    form: Formulation,
    find_network: FindNetwork,
    like: Tensor,
    state: State | None = None,
) -> Architecture:
    """`state` is what `Architecture.state` gave for an earlier one."""
    visible = np.array([embedding.features_of(inputs) for inputs in map(form.chart.map.seen_by, form.fields)])
    kind = find_network(settings.network)
    if kind is MLP:
        if settings.activation in ("tanh", "sin") and not settings.network_options.get("factorised"):
            return MLP(embedding, settings.width, settings.depth, len(visible), settings.activation, visible)
        kind = LayeredMlp
    network = CustomNetwork(kind, embedding, visible, settings).like(like.cpu().double())
    if state is not None:
        network.restore(state)
    if engine_named(settings.engine).reads_the_graph:
        network.graph = _checked_graph(network, settings.network)
    return network.like(like)
