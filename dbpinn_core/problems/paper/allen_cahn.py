"""The Allen-Cahn equation, periodic in x."""

from sympy import Eq, cos, pi

from dbpinn_core import Problem, coordinates, field, on, periodic
from dbpinn_core.problems.references.allen_cahn import reference

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)

allen_cahn = Problem(
    equations=[Eq(u.diff(t) - u.diff(x, 2) / 10_000 + 5 * u**3 - 5 * u, 0)],
    conditions={
        "bc": periodic(x, u, u.diff(x)),
        "ic": on(t=0).holds(Eq(u, x**2 * cos(pi * x))),
    },
    reference=reference,
)
