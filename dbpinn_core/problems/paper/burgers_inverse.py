"""Burgers' equation, with its two coefficients to be identified from observations."""

import math

from sympy import Eq, pi, sin

from dbpinn_core import Problem, coordinates, field, observed, on, unknown
from dbpinn_core.problems.references.burgers import reference

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)
C1 = unknown("C1", start=2.0, true=1.0)
C2 = unknown("C2", start=0.2, true=0.01 / math.pi)

burgers_inverse = Problem(
    equations=[Eq(u.diff(t) + C1 * u * u.diff(x) - C2 * u.diff(x, 2), 0)],
    conditions={
        "bc": [on(x=-1).holds(Eq(u, 0)), on(x=1).holds(Eq(u, 0))],
        "ic": on(t=0).holds(Eq(u, -sin(pi * x))),
        "data": observed(),
    },
    reference=reference,
)
