"""A steady problem whose sources and fluxes do not balance gets a warning. Each balance is worked out by hand."""

import pytest
from sympy import DiracDelta, Eq, Piecewise, cos, pi, sin

from dbpinn_core import Disc, Problem, boundary, coordinates, div, dn, field, grad, laplacian, on, periodic, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings

x, y, z = coordinates(x=(0, 0.3), y=(0, 0.2), z=(0, 0.1))
T, w = field("T", x, y), field("w", x)


def problem(equations, *conditions, **more):
    return Problem(equations=equations, conditions={f"c{n}": c for n, c in enumerate(conditions)}, **more)


def plate(cooling, k=45, source=2e4):
    """Its area is 0.06, and its perimeter 1."""
    return problem([Eq(-div(k * grad(T)), source)], boundary().holds(Eq(-k * dn(T), cooling)))


def block(cooling):
    u = field("u", x, y, z)
    return problem([Eq(-laplacian(u), 10)], on(z=0).holds(dn(u) + cooling), boundary().where(z > 0).holds(dn(u)))


def disc(cooling):
    return problem([Eq(-laplacian(T), 10)], boundary().holds(dn(T) + cooling), domain=Disc((0.1, 0.1), 0.1))


def wire(cooling):
    return problem([Eq(-w.diff(x, 2) - w.diff(x) / x, 10)], on(x=0.3).holds(w.diff(x) + cooling))


def ring(mean):
    return problem([Eq(-w.diff(x, 2), sin(2 * pi * x / 0.3) + mean - 1)], periodic(x, w, w.diff(x)))


def channel(outflow):
    u, v, p = (field(name, x, y) for name in "uvp")
    stokes = [laplacian(u) - p.diff(x), laplacian(v) - p.diff(y), u.diff(x) + v.diff(y)]
    ends = on(x=0).holds(u - y * (0.2 - y), v), on(x=0.3).holds(u - outflow * sin(5 * pi * y), v)
    return problem(stokes, *ends, [on(y=0).holds(u, v), on(y=0.2).holds(u, v)])


def free_beam(support):
    return problem([Eq(w.diff(x, 4), DiracDelta(x - 0.15) - support)], boundary().holds(w.diff(x, 2), w.diff(x, 3)))


CASES = {
    "a plate": (plate, 1200),
    "layers": (lambda q: plate(q, k=Piecewise((45, x < 0.1), (2, True))), 1200),
    "a conductivity that varies": (lambda q: plate(q, k=1 + 9 * x * y), 1200),
    "a conductivity of the temperature": (lambda q: plate(q, k=1 + T**2), 1200),
    "a point source": (lambda q: plate(q, source=7 * DiracDelta(x - 0.1) * DiracDelta(y - 0.1)), 7),
    "a block": (block, 1),
    "a disc": (disc, 0.5),
    "polar coordinates": (wire, 1.5),
    "a ring": (ring, 1),
    "a channel": (channel, float(pi) / 300),
    "a free beam": (free_beam, 1 / 0.3),
}


def balance_warnings(problem):
    return [warning for warning in find_warnings(bind(problem)) if "do not balance" in warning]


@pytest.mark.parametrize("case", CASES)
def test_only_the_value_that_balances_raises_no_warning(case):
    make, balancing = CASES[case]
    assert balance_warnings(make(balancing)) == []
    assert len(balance_warnings(make(1.1 * balancing))) == 1


def test_a_sealed_plate_has_no_steady_state_even_if_one_point_is_held():
    (warning,) = find_warnings(bind(plate(0)))
    assert "100.0%" in warning
    assert balance_warnings(problem([Eq(-laplacian(T), 1)], boundary().holds(dn(T)), on(x=0, y=0).holds(T)))


@pytest.mark.parametrize(
    ("equation", "conditions"),
    [
        (laplacian(T) + 1, [boundary().holds(dn(T) + T)]),
        (laplacian(T) + 1 - T, [boundary().holds(dn(T))]),
        (laplacian(T) + 1, [boundary().where(x > 0).holds(dn(T)), on(x=0).holds(T)]),
        (laplacian(T) + 1, [boundary().holds(dn(T)), on(x=0.1).holds(T)]),
        (laplacian(T) + 1, [boundary().holds(dn(T) - unknown("q", 1))]),
        (laplacian(T) + unknown("q", 1) + x, [boundary().holds(dn(T))]),
        (laplacian(T) + cos(pi * x / 0.3), [boundary().holds(dn(T))]),
    ],
    ids=["Robin", "a sink", "a held edge", "a held plane", "an unknown flux", "an unknown source", "no net source"],
)
def test_what_can_take_up_the_rest_raises_none(equation, conditions):
    assert balance_warnings(problem([equation], *conditions)) == []
