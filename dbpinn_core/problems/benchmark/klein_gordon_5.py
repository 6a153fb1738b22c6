"""The Klein-Gordon equation with a cubic term. Its manufactured solution makes five half waves in time."""

from sympy import Eq, cos, pi

from dbpinn_core import Problem, coordinates, field, forcing, on, parameter

x, t = coordinates(x=(0, 1), t=(0, 1))
u = field("u", x, t)
half_waves = parameter("half_waves", 5)
solution = x * cos(half_waves * pi * t) + (x * t) ** 3
operator = u.diff(t, 2) - u.diff(x, 2) + u**3

klein_gordon_5 = Problem(
    equations=[Eq(operator, forcing(operator, {u: solution}))],
    conditions={
        "ends": [on(x=0).holds(Eq(u, solution)), on(x=1).holds(Eq(u, solution))],
        "start": [on(t=0).holds(Eq(u, x)), on(t=0).holds(Eq(u.diff(t), 0))],
    },
    exact={u: solution},
)
