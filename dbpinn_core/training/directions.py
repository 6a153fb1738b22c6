"""What a user's method returns as its `direction`, brought to the form that optimisers take."""

from collections.abc import Callable

from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.errors import InputError
from dbpinn_core.weighting.method import Method


def whole_direction(method: Method, objective: Objective) -> Callable[[Probe], Tensor]:
    """Return the method's `direction` as a function that gives a vector like `theta`.

    A direction that is made from `probe.gradients` is in float64, and lacks the problem's unknowns. It is converted,
    and the unknowns follow the gradient of the weighted loss.
    """
    own, network = method.direction, objective.network

    def direction(probe: Probe) -> Tensor:
        found, theta = own(probe), probe.theta
        shape = tuple(found.shape) if isinstance(found, Tensor) else type(found).__name__
        if shape == theta.shape:
            return found.to(theta)
        trained = slice(network.size) if objective.free is None else objective.free_index
        if shape != theta[trained].shape:
            raise InputError(
                f"shape mismatch: the direction of method '{method.name}' is {shape}. Return a vector like a row of "
                f"probe.gradients, {tuple(theta[trained].shape)}, or of probe.full_gradients, {tuple(theta.shape)}."
            )
        whole = (method.weights @ probe.full_gradients).to(theta)
        whole[trained] = found.to(theta)
        return whole

    return direction
