"""A soliton of the Korteweg-de Vries equation, which has a third derivative."""

from sympy import Eq, cosh, sqrt

from dbpinn_core import Problem, boundary, coordinates, field, on, parameter

x, t = coordinates(x=(-5, 5), t=(0, 1))
u = field("u", x, t)
speed = parameter("speed", 3)
soliton = speed / 2 / cosh(sqrt(speed) / 2 * (x + 1.5 - speed * t)) ** 2

kdv_soliton = Problem(
    equations=[Eq(u.diff(t) + 6 * u * u.diff(x) + u.diff(x, 3), 0)],
    conditions={
        "ends": [boundary().holds(Eq(u, soliton)), on(x=5).holds(Eq(u.diff(x), soliton.diff(x)))],
        "start": on(t=0).holds(Eq(u, soliton)),
    },
    exact={u: soliton},
)
