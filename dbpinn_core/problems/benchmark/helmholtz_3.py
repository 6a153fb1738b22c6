"""The Helmholtz equation on a square. Its manufactured solution makes one wave across and three waves up."""

from sympy import Eq, pi, sin

from dbpinn_core import Problem, coordinates, field, forcing, on, parameter

x, y = coordinates(x=(-1, 1), y=(-1, 1))
u = field("u", x, y)
waves = parameter("waves", 3)
solution = sin(pi * x) * sin(waves * pi * y)
operator = u.diff(x, 2) + u.diff(y, 2) + u

helmholtz_3 = Problem(
    equations=[Eq(operator, forcing(operator, {u: solution}))],
    conditions={
        "sides": [on(x=side).holds(Eq(u, 0)) for side in (-1, 1)],
        "ends": [on(y=end).holds(Eq(u, solution)) for end in (-1, 1)],
    },
    exact={u: solution},
)
