"""Levenberg-Marquardt: δ = (JᵀJ + μI)⁻¹Jᵀr = Jᵀ(JJᵀ + μI)⁻¹r, solved in the smaller of the two spaces.

For PINNs, the space of the rows with geodesic acceleration is from Jnini and Vella (arXiv 2505.21404).
"""

from collections.abc import Callable
from typing import Protocol

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.estimation.gram import damped_cholesky, lower_gram
from dbpinn_core.optimizers.base import Optimizer, StageOptions
from dbpinn_core.weighting.method import Method

_ATTEMPTS = 60
_PROBE_LENGTH = 0.1
_WORTHWHILE = 1.03


class GaussNewtonOptions(StageOptions):
    damping: float = Field(1.0, ge=0)
    """The first μ."""
    geodesic: bool = False
    """Bend each step along the errors' second derivative, at the cost of one more evaluation."""
    refinements: int = Field(0, ge=0)
    """Correct each step up to so many times for what its linear model missed, at one evaluation each."""
    target_loss: float = Field(0.0, ge=0)
    """End the stage once the loss is below this."""


class Errors(Protocol):
    """What a step needs of a `Probe`."""

    def at(self, theta: Tensor) -> "Errors": ...

    def rows(self, weights: Tensor) -> Tensor: ...

    def jacobian(self, weights: Tensor) -> tuple[Tensor, Tensor]: ...


class GaussNewton(Optimizer):
    """Levenberg-Marquardt.

    A step is accepted on the batch that it was computed from, since on another batch the method stalls.
    """

    name, Options = "gauss_newton", GaussNewtonOptions
    forms = [{"geodesic": True}, {"geodesic": True, "refinements": 4, "damping": 1e-3}]
    tuning = {"damping": (1e-4, 1.0), "geodesic": [True], "refinements": [2, 4, 8]}
    is_dense = True
    takes_point_weights = False
    passes = 4
    when_too_large = "Lower `batch`, `width` or `depth`: batch=1000, width=24"

    def start(self) -> None:
        self.state["damping"] = self.options.damping

    @classmethod
    def state_size(cls, rows: int, parameters: int) -> float:
        return 1.5 * rows * parameters + 3 * min(rows, parameters) ** 2

    @classmethod
    def operations(cls, points: int, parameters: int) -> float:
        return 4 * points * parameters * min(points, parameters)

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        if not method.by_term:
            return "it scales rows by term weights only, and this method has none. Use adam or soap"
        return None

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        return self.descend(probe, method.weights)

    def descend(self, probe: Errors, weights: Tensor) -> str | None:
        """Take one step, raising the damping until the loss falls. Return a reason if there can be no more."""
        jacobian, errors = probe.jacobian(weights)
        loss = errors.square().sum()
        if not loss.isfinite():
            return "the loss is not finite"
        if loss < self.options.target_loss:
            return "the loss reached its target"
        gram = lower_gram(jacobian if len(jacobian) <= jacobian.shape[1] else jacobian.T)
        floor = float(gram.diagonal().max()) * torch.finfo(gram.dtype).eps / 8
        for _ in range(_ATTEMPTS):
            if (factor := damped_cholesky(gram, self.state["damping"])) is not None:
                change, reached = self._change(probe, weights, jacobian, errors, damped_solver(jacobian, factor.T))
                if reached < loss:
                    self.theta.sub_(change)
                    self.state["damping"] /= 3
                    return None
            self.state["damping"] = max(self.state["damping"], floor) * 4
        return "no damping lowered the loss"

    def _change(
        self, probe: Errors, weights: Tensor, jacobian: Tensor, errors: Tensor, solve: Callable[[Tensor], Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Return what to subtract from the parameters at this damping, and the loss after that."""

        def errors_after(change: Tensor) -> Tensor:
            return probe.at(self.theta - change).rows(weights)

        change = solve(errors)
        if self.options.geodesic:  # Transtrum and Sethna (2012), by a finite difference along the step.
            nearby = errors_after(_PROBE_LENGTH * change)
            change = change + solve((nearby - errors) / _PROBE_LENGTH + jacobian @ change) / _PROBE_LENGTH
        left = errors_after(change)
        loss = left.square().sum()
        for _ in range(self.options.refinements):
            # Solve again for the errors plus all that the linear model missed. The factor is the same, so it is cheap.
            refined = solve(left + jacobian @ change)
            left = errors_after(refined)
            if not (lower := left.square().sum()) < loss:
                break
            change, gain, loss = refined, loss / lower, lower
            if gain < _WORTHWHILE and loss < errors.square().sum():
                break
        return change, loss


def damped_solver(jacobian: Tensor, upper: Tensor) -> Callable[[Tensor], Tensor]:
    """Return the function from errors r to the step δ, given the Cholesky factor of the damped Gram matrix."""

    def inverse(vector: Tensor) -> Tensor:
        half = torch.linalg.solve_triangular(upper.T, vector[:, None], upper=False)
        result: Tensor = torch.linalg.solve_triangular(upper, half, upper=True)
        return result[:, 0]

    if len(jacobian) <= jacobian.shape[1]:
        return lambda errors: inverse(errors) @ jacobian
    return lambda errors: inverse(errors @ jacobian)
