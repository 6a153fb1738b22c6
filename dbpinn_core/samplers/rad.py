"""Wu et al. (2023): redraw all points from fresh candidates, with odds in proportion to |r|ᵏ / mean|r|ᵏ + c."""

from pydantic import Field

from dbpinn_core.samplers.base import Interior, Resampled, Sampler
from dbpinn_core.support.arrays import Array


class RadOptions(Resampled):
    sample_every: int = Field(500, ge=1)
    power: float = Field(1.0, ge=0)
    """k"""
    floor: float = Field(1.0, gt=0)
    """c"""
    candidates: int = Field(4, ge=2)
    """For each point that is kept."""


class Rad(Sampler):
    """Residual-based adaptive distribution."""

    name, Options = "rad", RadOptions
    tuning = {"floor": (0.01, 1.0), "power": [0.5, 1.0, 2.0]}

    def update(self, interior: Interior) -> Array:
        count = len(interior.points)
        candidates = interior.draw(self.options.candidates * count)
        sizes = interior.residuals(candidates) ** self.options.power
        odds = sizes / (sizes.mean() or 1) + self.options.floor
        return candidates[interior.rng.choice(len(candidates), count, replace=False, p=odds / odds.sum())]
