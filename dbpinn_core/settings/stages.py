"""The settings of each kind of optimiser stage."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from dbpinn_core.support.strict import Strict

Beta = Annotated[float, Field(ge=0, lt=1)]


class BaseStage(Strict):
    optimizer: str
    steps: int = Field(ge=1)
    passes: ClassVar[int] = 1
    """About how many times a step goes through the network, for the choice of an engine."""


SECOND_ORDER = ("gauss_newton", "ssbroyden")
"""The optimisers that keep a dense matrix, and need float64."""


class FirstOrderStage(BaseStage):
    lr: float = Field(1e-3, gt=0)
    beta1: Beta = 0.9
    beta2: Beta = 0.999
    warmup: int = Field(0, ge=0)
    """Steps over which the rate rises linearly."""
    schedule: Literal["constant", "step", "cosine"] = "constant"
    decay: float = Field(0.1, gt=0, le=1)
    decay_every: int = Field(10_000, ge=1)
    """Under `step`, the rate is multiplied by `decay` after this many steps, again and again."""

    def rate(self, step: int) -> float:
        if step < self.warmup:
            return self.lr * (step + 1) / self.warmup
        if self.schedule == "cosine":
            return self.lr * (1 + math.cos(math.pi * (step - self.warmup) / (self.steps - self.warmup))) / 2
        return self.lr * (self.decay ** (step // self.decay_every) if self.schedule == "step" else 1)


class AdamStage(FirstOrderStage):
    optimizer: Literal["adam"]


class SoapStage(FirstOrderStage):
    optimizer: Literal["soap"]
    beta1: Beta = 0.99
    refresh_every: int = Field(5, ge=1)
    """Steps between updates of the eigenbases."""


class LbfgsStage(BaseStage):
    optimizer: Literal["lbfgs"]
    lr: float = Field(1.0, gt=0)
    history: int = Field(100, ge=1)
    tolerance: float = Field(1e-23, ge=0)


class GaussNewtonStage(BaseStage):
    optimizer: Literal["gauss_newton"]
    passes = 4
    damping: float = Field(1.0, ge=0)
    """The first μ."""
    geodesic: bool = False
    """Bend each step along the errors' second derivative, at the cost of one more evaluation."""
    refinements: int = Field(0, ge=0)
    """Correct each step up to so many times for what its linear model missed, at one evaluation each."""
    target_loss: float = Field(0.0, ge=0)
    """End the stage once the loss is below this."""


class SsbroydenStage(BaseStage):
    optimizer: Literal["ssbroyden"]
    redraw_every: int = Field(500, ge=1)
    """Steps between new batches. The weights stay as the stage found them."""


Stage = Annotated[
    AdamStage | SoapStage | LbfgsStage | GaussNewtonStage | SsbroydenStage, Field(discriminator="optimizer")
]
STAGES: dict[str, type[BaseStage]] = {
    "adam": AdamStage,
    "soap": SoapStage,
    "lbfgs": LbfgsStage,
    "gauss_newton": GaussNewtonStage,
    "ssbroyden": SsbroydenStage,
}
