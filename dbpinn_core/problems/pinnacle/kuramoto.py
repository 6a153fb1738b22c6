"""Chaotic KS: Kuramoto-Sivashinsky. PINNacle imposes no boundary condition, but its reference is periodic."""

from sympy import Eq, cos, pi, sin

from dbpinn_core import Problem, coordinates, field, on, periodic
from dbpinn_core.problems.references.kuramoto import reference

x, t = coordinates(x=(0, 2 * pi), t=(0, 1))
u = field("u", x, t)
a, b, c = 100 / 16, 100 / 16**2, 100 / 16**4

kuramoto = Problem(
    equations=[Eq(u.diff(t) + a * u * u.diff(x) + b * u.diff(x, 2) + c * u.diff(x, 4), 0)],
    conditions={
        "bc": periodic(x, u, u.diff(x), u.diff(x, 2), u.diff(x, 3)),
        "ic": on(t=0).holds(Eq(u, cos(x) * (1 + sin(x)))),
    },
    reference=reference,
)
