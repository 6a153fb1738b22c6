"""Laplace's equation on a square with three holes, each of which hides a source or a sink."""

from sympy import Eq, log

from dbpinn_core import Disc, Problem, coordinates, field, on, parameter

x, y = coordinates(x=(-1, 1), y=(-1, 1))
u = field("u", x, y)
source = parameter("source", 1)
strengths = {(-0.45, -0.4): source, (0.5, -0.3): -1, (0.0, 0.5): 0.5}
holes = [Disc(center, 0.15) for center in strengths]
potential = sum(strength * log((x - a) ** 2 + (y - b) ** 2) / 4 for (a, b), strength in strengths.items())

three_holes = Problem(
    equations=[Eq(u.diff(x, 2) + u.diff(y, 2), 0)],
    holes=holes,
    conditions={
        "edge": [on(**{axis: side}).holds(Eq(u, potential)) for axis in "xy" for side in (-1, 1)],
        "holes": [on(hole).holds(Eq(u, potential)) for hole in holes],
    },
    exact={u: potential},
)
