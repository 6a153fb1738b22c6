"""Poisson's equation in a cube of five dimensions."""

from sympy import Eq, sin

from dbpinn_core import Problem, boundary, coordinates, field, parameter

axes = coordinates(**{f"x{i}": (0, 1) for i in range(1, 6)})
u = field("u", *axes)
wavenumber = parameter("wavenumber", 1.5)
solution = sum(sin(wavenumber * x) for x in axes)

poisson_cube = Problem(
    equations=[Eq(-sum(u.diff(x, 2) for x in axes), wavenumber**2 * solution)],
    conditions={"faces": boundary().holds(Eq(u, solution))},
    exact={u: solution},
)
