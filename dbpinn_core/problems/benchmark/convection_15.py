"""A sine is carried round a ring at speed 15, where plain PINNs begin to fail (Krishnapriyan et al. 2021)."""

from sympy import Eq, pi, sin

from dbpinn_core import Problem, coordinates, field, on, parameter, periodic

x, t = coordinates(x=(0, 2 * pi), t=(0, 1))
u = field("u", x, t)
speed = parameter("speed", 15)

convection_15 = Problem(
    equations=[Eq(u.diff(t) + speed * u.diff(x), 0)],
    conditions={"ring": periodic(x, u), "start": on(t=0).holds(Eq(u, sin(x)))},
    exact={u: sin(x - speed * t)},
)
