"""torch's L-BFGS with a strong Wolfe line search, one iteration a step, and a reason when it stops.

Its first steps are tiny, since it knows no curvature yet. In float32 they can be lost in rounding, and the line search
then gives up far from a minimum. Such a stage gets going in float64, and returns to float32 with what it has learned.
"""

from typing import Any

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Optimizer, StageOptions
from dbpinn_core.settings.stages import LBFGS_FIRST_STEPS
from dbpinn_core.weighting.method import Method

_EVALUATIONS_A_STEP = 26
_STEPS_IN_FLOAT64 = 200
_MOST_PARAMETERS_ON_THE_HOST = 100_000


class LbfgsOptions(StageOptions):
    lr: float = Field(1.0, gt=0)
    history: int = Field(100, ge=1)
    tolerance: float = Field(1e-23, ge=0)


def _converted(value: Any, target: torch.dtype | torch.device) -> Any:
    """A part of torch's state of L-BFGS, with its tensors in another precision or on another device."""
    if isinstance(value, list):
        return [_converted(item, target) for item in value]
    return value.to(target) if isinstance(value, Tensor) else value


class _Iterations:
    """L-BFGS on one vector of parameters, in that vector's precision.

    torch's recursion reads two numbers for each entry of the history, and a GPU would wait for each. So it works on a
    copy on the host, unless the network is so large that the host's arithmetic would cost more.
    """

    def __init__(self, stage: LbfgsOptions, theta: Tensor) -> None:
        self.theta, self._tolerance = theta, stage.tolerance
        self._moving = theta.cpu() if len(theta) <= _MOST_PARAMETERS_ON_THE_HOST else theta
        self._inner = torch.optim.LBFGS(
            [self._moving],
            lr=stage.lr,
            max_iter=1,
            max_eval=_EVALUATIONS_A_STEP,
            history_size=stage.history,
            tolerance_grad=stage.tolerance,
            tolerance_change=stage.tolerance,
            line_search_fn="strong_wolfe",
        )
        self._latest: tuple[Tensor, float, Tensor] | None = None

    def _loss_and_gradient(self, probe: Probe, weights: Tensor) -> tuple[float, Tensor]:
        """A step starts where the last line search ended, so that evaluation serves again."""
        if self._latest is None or not torch.equal(self._latest[0], self._moving):
            point = self._moving.detach().clone()
            here = probe.at(point.to(self.theta.device))
            gradient = here.gradient(weights).to(point.device)
            self._latest = point, float(here.total(weights)), gradient
        return self._latest[1:]

    def take(self, probe: Probe, weights: Tensor, state: dict[str, Any]) -> str | None:
        """Take one iteration. Return a reason if there can be no more."""

        def closure() -> float:
            loss, self._moving.grad = self._loss_and_gradient(probe, weights)
            return loss

        if "d" in state and state["d"].device != self._moving.device:  # A checkpoint loads onto the trial's device.
            state |= {key: _converted(value, self._moving.device) for key, value in state.items()}
        self._inner.state[self._moving] = state
        before = self._moving.copy_(self.theta).clone()
        loss = self._inner.step(closure)
        self.theta.copy_(self._moving)
        if torch.equal(before, self._moving):
            is_flat = self._loss_and_gradient(probe, weights)[1].abs().max() <= self._tolerance
            return "the gradient is below the tolerance" if is_flat else "the line search found no lower loss"
        return "the loss changed by less than the tolerance" if abs(closure() - loss) < self._tolerance else None


class Lbfgs(Optimizer):
    """Beside torch's own entries, `state` holds `float64` while the stage runs in that precision: the parameters,
    torch's state for them, and the step at which it returns to float32.
    """

    name, Options = "lbfgs", LbfgsOptions
    freezes = True

    def start(self) -> None:
        self._plain = _Iterations(self.options, self.theta)
        self._precise: _Iterations | None = None

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        if not method.has_loss:
            return "its line search needs a loss, and this method gives only a direction. Use adam or soap"
        if is_first and method.adapts:
            return "it freezes the weights, so the method would never act. Put an adam stage before it"
        return None

    def remark(self) -> str:
        steps = self.state.get("steps_in_float64")
        return f"{steps} of them in float64" if steps else ""

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        if "float64" not in self.state:
            reason = self._plain.take(probe, method.weights, self.state)
            has_just_begun = step - self.state.get("float32_since", 0) < LBFGS_FIRST_STEPS
            if not (reason and has_just_begun and self.theta.dtype == torch.float32):
                return reason
            # The history so far is rounding, so it is left behind.
            self.state["float64"] = {"theta": self.theta.double(), "state": {}, "until": step + _STEPS_IN_FLOAT64}
        return self._step_in_float64(probe, method.weights, step)

    def _step_in_float64(self, probe: Probe, weights: Tensor, step: int) -> str | None:
        spell = self.state["float64"]
        if self._precise is None or self._precise.theta is not spell["theta"]:
            self._precise = _Iterations(self.options, spell["theta"])
        reason = self._precise.take(probe.in_float64(), weights, spell["state"])
        self.theta.copy_(spell["theta"])
        self.state["steps_in_float64"] = self.state.get("steps_in_float64", 0) + 1
        if step + 1 == spell["until"]:
            self.state |= {key: _converted(value, self.theta.dtype) for key, value in spell["state"].items()}
            self.state["float32_since"] = step + 1
            del self.state["float64"]
        return reason
