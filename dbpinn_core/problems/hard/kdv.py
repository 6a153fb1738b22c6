"""Korteweg-de Vries: a cosine breaks up into solitons (Zabusky and Kruskal 1965)."""

from sympy import Eq, cos, pi

from dbpinn_core import Problem, coordinates, field, on, periodic
from dbpinn_core.problems.references.kdv import reference

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)

kdv = Problem(
    equations=[Eq(u.diff(t) + u * u.diff(x) + 0.022**2 * u.diff(x, 3), 0)],
    conditions={"bc": periodic(x, u, u.diff(x), u.diff(x, 2)), "ic": on(t=0).holds(Eq(u, cos(pi * x)))},
    reference=reference,
)
