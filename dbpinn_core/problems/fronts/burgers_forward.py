"""Burgers' equation: a sine steepens into a front. It is scored against the Cole-Hopf solution."""

from sympy import Eq, pi, sin

from dbpinn_core import Problem, boundary, coordinates, field, on
from dbpinn_core.problems.references.burgers import reference

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)

burgers_forward = Problem(
    equations=[Eq(u.diff(t) + u * u.diff(x), u.diff(x, 2) / (100 * pi))],
    conditions={"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, -sin(pi * x)))},
    reference=reference,
)
