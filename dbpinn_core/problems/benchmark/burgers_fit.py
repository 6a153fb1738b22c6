"""Burgers' equation, whose two coefficients are to be found from observations of a steepening wave."""

from sympy import Eq, cos, exp, pi

from dbpinn_core import Problem, boundary, coordinates, field, observed, on, parameter, unknown

x, t = coordinates(x=(-1, 1), t=(0, 1))
u = field("u", x, t)
true_viscosity = 0.05
advection = unknown("advection", start=2.0, true=1.0)
viscosity = unknown("viscosity", start=0.2, true=true_viscosity)

# The Cole-Hopf transform turns this positive solution of the heat equation into one of Burgers' equation.
# The smaller the margin by which it is positive, the steeper the front.
margin = parameter("margin", 0.05)
heat = 1 + margin + exp(-(pi**2) * true_viscosity * t) * cos(pi * x)
wave = -2 * true_viscosity * heat.diff(x) / heat

burgers_fit = Problem(
    equations=[Eq(u.diff(t) + advection * u * u.diff(x), viscosity * u.diff(x, 2))],
    conditions={"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, wave)), "data": observed()},
    exact={u: wave},
)
