"""A bistable reaction, 50 times as fast as the span of time, drives a front: Nagumo's equation."""

from sympy import Eq, Rational, exp, sqrt

from dbpinn_core import Problem, boundary, coordinates, field, on

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)
rate, diffusivity, threshold = 50, Rational(1, 10), Rational(1, 4)
speed = sqrt(2 * rate * diffusivity) * (Rational(1, 2) - threshold)
front = 1 / (1 + exp(sqrt(rate / (2 * diffusivity)) * (x + Rational(2, 5) - speed * t)))

stiff_reaction = Problem(
    equations=[Eq(u.diff(t), diffusivity * u.diff(x, 2) + rate * u * (1 - u) * (u - threshold))],
    conditions={"ends": boundary().holds(Eq(u, front)), "start": on(t=0).holds(Eq(u, front))},
    exact={u: front},
)
