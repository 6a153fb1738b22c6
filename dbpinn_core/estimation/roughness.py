"""The roughness of a problem's unknown functions: the mean square of their second derivatives, in scaled variables."""

from itertools import combinations_with_replacement

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.statement.free_fields import free_fields
from dbpinn_core.pde.statement.laws import PLACE
from dbpinn_core.pde.terms.term import PointSet

ROUGHNESS = "roughness"
"""The kind of its points."""
_POINTS = {1: 192, 2: 320}
_MOST_POINTS = 640


def roughness_sets(problem: BoundProblem) -> list[PointSet]:
    region, scales, sets = problem.region, find_scales(problem), []
    lengths = dict(zip(region.coordinates, region.lengths, strict=True))
    for field in free_fields(problem):
        rows = region.interior(_POINTS.get(len(field.args), _MOST_POINTS), "sobol", np.random.default_rng(0))
        points = PointSet("the roughness", ROUGHNESS, "the interior", region.coordinates, [rows], is_scaled=True)
        for a, b in combinations_with_replacement(field.args, 2):
            points.add(field.diff(a, b) * lengths[a] * lengths[b] / scales.size(field), 1 if a == b else 2, ROUGHNESS)
        sets.append(points)
    for law in problem.laws:
        rows = region.interior(_POINTS[1], "sobol", np.random.default_rng(0))
        rows = np.column_stack([rows, np.linspace(-1, 1, len(rows))])
        points = PointSet("the roughness", ROUGHNESS, "its range", (*region.coordinates, PLACE), [rows], is_scaled=True)
        sets.append(points.add(4 * law.shape.diff(PLACE, 2), 1, ROUGHNESS))  # The range has the length 2.
    return sets
