"""A stage of training: an optimiser, its number of steps, and its options."""

from pydantic import ConfigDict, Field

from dbpinn_core.support.strict import Strict

LBFGS_FIRST_STEPS = 50
"""An L-BFGS stage that stops within so many steps in float32 has stalled on rounding."""


class Stage(Strict):
    """Its other entries are the optimiser's options, which that optimiser's own `Options` has checked."""

    model_config = ConfigDict(extra="allow")

    optimizer: str
    steps: int = Field(ge=1)
