"""The lid-driven cavity: steady incompressible Navier-Stokes, by a stream function and the pressure."""

from sympy import Eq, Expr, atan2, pi, sqrt

from dbpinn_core import Problem, coordinates, field, on, parameter
from dbpinn_core.problems.references.cavity import reference

x, y = coordinates(x=(0, 1), y=(0, 1))
psi, p = field("psi", x, y), field("p", x, y)
Re = parameter("Re", 100)
u, v = psi.diff(y), -psi.diff(x)
at_rest = Eq(u, 0), Eq(v, 0)


def momentum(w: Expr, along: Expr) -> Expr:
    return Eq(u * w.diff(x) + v * w.diff(y) + p.diff(along), (w.diff(x, 2) + w.diff(y, 2)) / Re)


def corner_flow(a: Expr, b: Expr) -> tuple[Expr, Expr]:
    """Taylor's Stokes flow where the lid meets a wall, at distances a from the wall and b from the lid: ψ and p."""
    angle, scale = atan2(b, a), pi**2 / 4 - 1
    stream = (angle * (a + pi / 2 * b) - pi**2 / 4 * b) / scale
    return stream, -(pi * b + 2 * a) / (scale * Re * (a**2 + b**2))


left, right = corner_flow(x, 1 - y), corner_flow(1 - x, 1 - y)

cavity = Problem(
    equations=[momentum(u, x), momentum(v, y)],
    conditions={
        "walls": [on(x=0).holds(*at_rest), on(x=1).holds(*at_rest), on(y=0).holds(*at_rest)],
        "lid": on(y=1).holds(Eq(u, 1), Eq(v, 0)),
    },
    derived={"u": u, "v": v, "speed": sqrt(u**2 + v**2)},
    singular={psi: left[0] + right[0], p: left[1] - right[1]},
    reference=reference,
)
