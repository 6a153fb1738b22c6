"""Burgers 1d-C: a sine steepens into a shock."""

from sympy import Eq, pi, sin

from dbpinn_core import Problem, boundary, coordinates, field, on
from dbpinn_core.problems.references.burgers import reference

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)

burgers_1d = Problem(
    equations=[Eq(u.diff(t) + u * u.diff(x), u.diff(x, 2) / (100 * pi))],
    conditions={"bc": boundary().holds(Eq(u, 0)), "ic": on(t=0).holds(Eq(u, -sin(pi * x)))},
)
# PINNacle's file is itself about 1.3e-2 from the true solution.
burgers_1d.own_solver = reference
