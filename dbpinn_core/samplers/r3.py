"""Daw et al. (2023): retain the points whose |r| is above the mean, release the others, and redraw those evenly."""

from dbpinn_core.samplers.base import Interior, Sampler
from dbpinn_core.support.arrays import Array


class R3(Sampler):
    """Retain, resample, release. Its source does so after every step: `sample_every=1`."""

    name = "r3"
    tuning = {"sample_every": (30, 1000)}

    def update(self, interior: Interior) -> Array:
        points, sizes = interior.points.copy(), interior.residuals(interior.points)
        released = sizes <= sizes.mean()
        points[released] = interior.draw(int(released.sum()))
        return points
