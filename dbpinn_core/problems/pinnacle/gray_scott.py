"""Chaotic GS: a Gray-Scott pattern. PINNacle imposes no boundary condition; the pattern stays far from the edge."""

from sympy import Eq, exp

from dbpinn_core import Problem, coordinates, field, on, periodic
from dbpinn_core.problems.references.gray_scott import reference

x, y, t = coordinates(x=(-1, 1), y=(-1, 1), t=(0, 200))
u, v = field("u", x, y, t), field("v", x, y, t)

gray_scott = Problem(
    equations=[
        Eq(u.diff(t), 1e-5 * (u.diff(x, 2) + u.diff(y, 2)) + 0.04 * (1 - u) - u * v**2),
        Eq(v.diff(t), 5e-6 * (v.diff(x, 2) + v.diff(y, 2)) - 0.1 * v + u * v**2),
    ],
    conditions={
        "bc": [periodic(x, u, v), periodic(y, u, v)],
        "ic": on(t=0).holds(
            Eq(u, 1 - exp(-80 * ((x + 0.05) ** 2 + (y + 0.02) ** 2))),
            Eq(v, exp(-80 * ((x - 0.05) ** 2 + (y - 0.02) ** 2))),
        ),
    },
    reference=reference,
)
