"""A sampler, a schedule and a metric of your own.

dbpinn train --plugin examples/small_plugins.py --problem helmholtz --set sampler=near_the_worst --set metrics=mean_u
"""

import numpy as np

from dbpinn import Interior, Metric, Sampler, Schedule, Solution


class NearTheWorst(Sampler):
    """Half of the points are fresh, and the others are the worst of those that were there."""

    name = "near_the_worst"

    def update(self, interior: Interior) -> np.ndarray:
        order, half = np.argsort(interior.residuals(interior.points)), len(interior.points) // 2
        return np.vstack([interior.draw(half), interior.points[order[half:]]])


class Linear(Schedule):
    """The rate falls evenly to zero."""

    name = "linear"

    def factor(self, step: float) -> float:
        return 1 - step / self.stage.steps


class MeanU(Metric):
    """The mean of u over the test points."""

    name = "mean_u"

    def measure(self, solution: Solution) -> float:
        return solution.predict(solution.points)["u"].mean()
