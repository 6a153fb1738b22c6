"""A soliton of the nonlinear Schrödinger equation, in a complex field."""

from sympy import Abs, Eq, I, cosh, exp

from dbpinn_core import Problem, boundary, coordinates, field, on, parameter

x, t = coordinates(x=(-6, 6), t=(0, 2))
psi = field("psi", x, t, complex=True)
speed = parameter("speed", 1)
soliton = exp(I * (speed * x + (1 - speed**2) * t / 2)) / cosh(x - speed * t)

schrodinger_soliton = Problem(
    equations=[Eq(I * psi.diff(t) + psi.diff(x, 2) / 2 + Abs(psi) ** 2 * psi, 0)],
    conditions={"ends": boundary().holds(Eq(psi, soliton)), "start": on(t=0).holds(Eq(psi, soliton))},
    exact={psi: soliton},
)
