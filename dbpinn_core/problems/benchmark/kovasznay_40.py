"""Kovasznay's flow behind a grid: steady Navier-Stokes at a Reynolds number of 40."""

from sympy import Eq, cos, exp, pi, sin, sqrt

from dbpinn_core import Problem, boundary, coordinates, field, on, parameter

x, y = coordinates(x=(-0.5, 1), y=(-0.5, 1.5))
u, v, p = (field(name, x, y) for name in "uvp")
Re = parameter("Re", 40)
decay = Re / 2 - sqrt(Re**2 / 4 + 4 * pi**2)
wake = exp(decay * x)
flow = {u: 1 - wake * cos(2 * pi * y), v: decay / (2 * pi) * wake * sin(2 * pi * y), p: (1 - wake**2) / 2}
momentum = [
    Eq(u * w.diff(x) + v * w.diff(y) + p.diff(along), (w.diff(x, 2) + w.diff(y, 2)) / Re)
    for w, along in ((u, x), (v, y))
]

kovasznay_40 = Problem(
    equations=[*momentum, Eq(u.diff(x) + v.diff(y), 0)],
    conditions={
        "velocity": boundary().holds(Eq(u, flow[u]), Eq(v, flow[v])),
        "pressure": on(x=1).holds(Eq(p, flow[p])),
    },
    exact=flow,
)
