"""The self-scaled Broyden method (Al-Baali 1998), as Urbán, Stefanou and Pons (2025) use it for PINNs.

It keeps a dense inverse Hessian H. After a strong Wolfe step s = −αHg that changes the gradient by y:

    H ← [H − Hy (Hy)ᵀ / yᵀHy + φ yᵀHy v vᵀ] / τ + s sᵀ / yᵀs,    v = s / yᵀs − Hy / yᵀHy

BFGS is φ = τ = 1.
"""

import math
import warnings
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Optimizer, StageOptions
from dbpinn_core.optimizers.lbfgs import Lbfgs
from dbpinn_core.weighting.method import Method

_RESTART_LENGTHS = (1.0, 1e-3, 1e-6)
"""Shares of Polyak's step with which to start afresh. Near a minimum the whole step is far too long for scipy's line
search, which gives up after ten halvings or so."""


def self_scaling(b: float, h: float, size: int) -> tuple[float, float]:
    """Return φ and τ, from b = sᵀH⁻¹s / yᵀs and h = yᵀHy / yᵀs, for `size` parameters."""
    a = b * h - 1
    if a < 1e-12:  # s and Hy are parallel, so v vanishes and φ has no effect.
        return 1.0, min(1, 1 / b)
    r = min(1, h * (1 - math.sqrt(a / (1 + a))))
    theta = max((r - 1) / a, min(1 / max(r, 1e-300), (1 - b) / b))
    sigma, rho = max(1 + a * theta, 1e-300), min(1, 1 / b)
    k = sigma ** (1 / (1 - size))
    return (1 - theta) / sigma, min(rho * k, sigma) if theta <= 0 else rho * min(k, 1 / theta)


class SsbroydenOptions(StageOptions):
    redraw_every: int = Field(500, ge=1)
    """Steps between new batches. The weights stay as the stage found them."""


class Ssbroyden(Optimizer):
    """A quasi-Newton method with a dense inverse Hessian, which it rescales at each step."""

    name, Options = "ssbroyden", SsbroydenOptions
    revision = 1
    freezes = True
    is_dense = True
    when_too_large = "Lower `width` or `depth`, or use lbfgs"

    @classmethod
    def state_size(cls, rows: int, parameters: int) -> float:
        """The matrix, and its copy in a checkpoint."""
        return 3 * parameters**2

    @classmethod
    def operations(cls, points: int, parameters: int) -> float:
        return 100 * parameters**2

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        return Lbfgs.refusal(method, is_first)

    def batch_step(self, step: int) -> int:
        return int(step - step % self.options.redraw_every)

    def _search(self, probe: Probe, weights: Tensor) -> tuple[float, float, Tensor] | None:
        """Return a strong Wolfe step along −Hg: its length α, and the loss and the gradient there. None if it fails."""
        from scipy.optimize import line_search  # noqa: PLC0415 (most trials do not need it)

        direction, seen = -self.state["product"], {}

        def at(alpha: Any) -> tuple[float, Tensor]:
            if (key := float(alpha[0])) not in seen:
                there = probe.at(self.theta + key * direction)
                gradient = there.gradient(weights)
                seen[key] = float(there.total(weights)), gradient
            return seen[key]

        slope = np.array([float(self.state["gradient"] @ direction)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            alpha, *_, last_slope = line_search(
                lambda a: at(a)[0],
                lambda a: np.array([float(at(a)[1] @ direction)]),
                np.zeros(1),
                np.ones(1),
                slope,
                self.state["loss"],
                maxiter=20,
            )
        return None if alpha is None or last_slope is None or not slope[0] < 0 else (float(alpha), *at([alpha]))

    def _search_afresh(self, probe: Probe, weights: Tensor) -> tuple[float, float, Tensor] | None:
        """Drop H, and return a step of steepest descent as `_search` does."""
        for length in _RESTART_LENGTHS:
            self._restart(length)
            found = self._search(probe, weights)
            if found is not None:
                return found
        return None

    def _restart(self, length: float = 1.0) -> None:
        """Set H to the multiple of the identity at which −Hg is this share of Polyak's step, −Lg / ‖g‖²."""
        gradient = self.state["gradient"]
        scale = length * self.state["loss"] / float(gradient @ gradient)
        self.state["inverse"] = torch.diag(torch.full_like(gradient, scale))
        self.state["product"] = scale * gradient

    def _update(self, alpha: float, gradient: Tensor) -> None:
        """Update H after a step. Hg is carried along, so that H is read once and written once."""
        state = self.state
        product = state["inverse"] @ gradient
        s, y, hy = -alpha * state["product"], gradient - state["gradient"], product - state["product"]
        ys, yhy = float(y @ s), float(y @ hy)
        if ys > 0 and yhy > 0:
            phi, tau = self_scaling(-alpha * float(s @ state["gradient"]) / ys, yhy / ys, len(s))
            vectors = torch.stack([hy, s / ys - hy / yhy, s], dim=1)
            scaled = vectors * vectors.new_tensor([-1 / (yhy * tau), phi * yhy / tau, 1 / ys])
            state["inverse"].addmm_(scaled, vectors.T, beta=1 / tau)
            product = product / tau + scaled @ (gradient @ vectors)
        state["product"] = product

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        state, weights = self.state, method.weights
        if step % self.options.redraw_every == 0:
            state["gradient"] = probe.gradient(weights)
            state["loss"] = float(probe.total(weights))
            if not (math.isfinite(state["loss"]) and state["gradient"].any()):
                return "the loss is not finite" if state["gradient"].any() else "the gradient is zero"
            if "inverse" in state:
                state["product"] = state["inverse"] @ state["gradient"]
            else:
                self._restart()
        found = self._search(probe, weights) or self._search_afresh(probe, weights)
        if found is None:
            return "the line search found no lower loss"
        alpha, state["loss"], gradient = found
        self.theta.sub_(alpha * state["product"])
        self._update(alpha, gradient)
        state["gradient"] = gradient
        return None
