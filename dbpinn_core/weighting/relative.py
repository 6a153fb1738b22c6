"""Each point's error counts relative to the size of the solution there.

Where a small value grows into a large one, as ahead of a front that invades an unstable state, so does its error.
"""

import torch
from pydantic import Field

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.weighting.fixed import Fixed, FixedOptions


class RelativeOptions(FixedOptions):
    size_power: float = Field(0.75, gt=0, le=1)
    """At 1 all errors are relative ones. Below that, the large values still count most."""
    least_size: float = Field(1e-6, gt=0)
    """A field counts as zero below this share of its size."""
    ramp_steps: int = Field(0, ge=0)
    """The power rises from 0 over so many steps. At full power from the start, a network may sink to zero for good."""


class Relative(Fixed):
    """Errors relative to the solution's local size."""

    name, adapts, by_term, Options = "relative", True, False, RelativeOptions
    tuning = {"weight": (0.3, 1000.0), "size_power": (0.1, 1.0)}

    def start(self) -> None:
        super().start()
        self.point_weights = {n: torch.ones_like(block.table[0, 0]) for n, block in enumerate(self.setup.blocks)}

    def update(self, probe: Probe) -> None:
        power = self.options.size_power
        if probe.step < self.options.ramp_steps:
            power *= probe.step / self.options.ramp_steps
        for number, weights in self.point_weights.items():
            sizes = probe.fields_in(number).norm(dim=0)
            weights[probe.drawn[number]] = (sizes + self.options.least_size) ** -power
