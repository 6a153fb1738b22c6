"""Adam, on the flat parameter vector: a handful of operations however many layers there are."""

from torch import Tensor

from dbpinn_core.engines.native.adam import NativeAdam
from dbpinn_core.optimizers.base import Descent


class Adam(Descent):
    """Adam."""

    name = "adam"

    def start(self) -> None:
        self._is_native = self.objective.engine_kind.has_helpers_in_c
        self._native: NativeAdam | None = None

    def descend(self, gradient: Tensor, rate: float, step: int) -> None:
        if not self.state:
            self.state["moments"] = self.theta.new_zeros(2, len(self.theta))
        moments, betas = self.state["moments"], (self.options.beta1, self.options.beta2)
        if not self._is_native:
            self.objective.engine.adam_step(self.theta, gradient, moments, step + 1, rate, betas)
            return
        if self._native is None or self._native.moments is not moments:  # A checkpoint brings new moments.
            self._native = NativeAdam(self.theta, moments)
        self._native(gradient.contiguous(), step + 1, rate, *betas)
