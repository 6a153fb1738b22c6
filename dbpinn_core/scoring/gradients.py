"""Curves that show why a weighting works or fails: each term's gradient, and the weights of its points."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean

import numpy as np

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.torch_engine import NestedEngine
from dbpinn_core.support.generators import generator_states, set_generator_states


@contextmanager
def _leaving_no_trace(objective: Objective) -> Iterator[None]:
    """Undo what calls of a user's module do: it may draw random numbers, or count its calls."""
    if objective.engine.name != NestedEngine.name:  # The other engines never call the module.
        yield
        return
    device = objective.model.theta.device
    generators = generator_states(device)
    with objective.network.undisturbed():
        yield
    set_generator_states(generators, device)


def gradient_metrics(objective: Objective, probe: Probe) -> dict[str, float]:
    """Return `gradient_norm.<term>` and `gradient_cosine.<term>`, the cosine with the residual's gradient.

    A gradient is that of the term's loss on the probe's points, without any weight, by the network's parameters.
    A cosine is NaN if either gradient is zero.
    """
    with _leaving_no_trace(objective):
        by_term = probe.unweighted_gradients()
    # In NumPy, whose calls cost less than torch's.
    gradients = np.array([gradient.cpu().numpy() for gradient in by_term], dtype=float)
    of_network = gradients[:, : objective.network.size]
    products = np.einsum("ip,jp->ij", of_network, of_network).tolist()

    metrics = {}
    residual_norm = math.sqrt(products[0][0])
    for number, term in enumerate(objective.terms):
        norm = math.sqrt(products[number][number])
        lengths = norm * residual_norm
        metrics[f"gradient_norm.{term}"] = norm
        metrics[f"gradient_cosine.{term}"] = products[0][number] / lengths if lengths > 0 else math.nan
    return metrics


def point_weight_metrics(objective: Objective, probe: Probe) -> dict[str, float]:
    """Return `point_weight.<term>`: the mean factor of the term's squared errors, on top of `weight.<term>`.

    It is taken over the probe's points, and is 1 for a term whose points have no weights.
    """
    by_term = defaultdict(list)
    for request in probe.weighted_requests():
        factor = 1.0 if request.point_weights is None else request.point_weights.square().mean().item()
        by_term[objective.terms[request.block.term]].append(factor)
    return {f"point_weight.{term}": fmean(factors) for term, factors in by_term.items()}
