"""Each warning is raised where it should be, and nowhere else."""

import re
import runpy

import pytest
from sympy import Eq, Integral, Piecewise, cos, pi, sin

from dbpinn_core import Disc, Problem, boundary, coordinates, dn, field, laplacian, observed, on, periodic, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.plugins.catalog import Catalog
from tests import problems
from tests.helpers import EXAMPLES, ROOT, outside_file

x, y, t = coordinates(x=(0, 2), y=(0, 1), t=(0, 1))
u, v, w, s = field("u", x, t), field("v", x, y), field("w", x), field("s", t)
a, b = unknown("a", 1), unknown("b", 2)
heat, wave = u.diff(t) - u.diff(x, 2), u.diff(t, 2) - u.diff(x, 2)
ends, start, rest = boundary().holds(u), on(t=0).holds(u - sin(pi * x)), on(t=0).holds(u.diff(t))
left, right, data = on(x=0).holds(u), on(x=2).holds(u), observed({"x": [1], "t": [0.5], "u": [0.3]})
flow = [field(name, x, y) for name in ("f", "g", "p")]
navier_stokes = [
    *(
        flow[0] * c.diff(x) + flow[1] * c.diff(y) + flow[2].diff(z) - laplacian(c) / 100
        for c, z in zip(flow, (x, y), strict=False)
    ),
    flow[0].diff(x) + flow[1].diff(y),
]
inlet, walls = on(x=0).holds(flow[0] - y * (1 - y) * 4, flow[1]), [on(y=side).holds(*flow[:2]) for side in (0, 1)]


def warnings(equations, *conditions, **more):
    return find_warnings(
        bind(Problem(equations=equations, conditions={f"c{n}": c for n, c in enumerate(conditions)}, **more))
    )


@pytest.mark.parametrize(
    ("equations", "conditions", "words"),
    [
        (wave, [ends, start], "order 2 in t, but 1 initial condition.*u.diff\\(t\\)"),
        (heat - 1, [ends], "no initial condition"),
        (heat, [ends, on(t=0).where(x < 1).holds(u - 1)], "no initial condition"),
        (heat, [ends, start, rest], "too many initial conditions"),
        (s.diff(t) + s, [on(t=0).holds(s - 1), on(t=1).holds(s - 3)], "too many initial conditions"),
        (u.diff(t) + u.diff(x, 2), [ends, start], "runs backwards"),
        (heat, [left, start], "boundary at x=2 needs 1 condition and has none"),
        (u.diff(t) + u.diff(x), [right, start], "boundary at x=0"),
        (w.diff(x, 4) - 1, [boundary().holds(w)], "x=0 and x=2 needs 2 conditions and has 1"),
        (laplacian(v), [boundary().where((y > 0) | (x < 1)).holds(v - x)], "a part of y=0"),
        (navier_stokes, [inlet, walls[0]], "boundary at y=1 needs"),
        (laplacian(v), [boundary().holds(v), on(y=1).holds(2 * v - 1)], "contradict.*on\\(y=1\\)"),
        (heat, [ends, start, on(t=0).holds(u - sin(2 * pi * x))], "contradict"),
        (heat, [ends, on(t=0).holds(u)], "u = 0 solves the problem, and so does any multiple"),
        (w.diff(x, 2) + a * sin(w), [boundary().holds(w - sin(pi * x))], "w = 0 solves the problem, so"),
        (u.diff(t) - (Piecewise((1, x < 1), (5, True)) * u.diff(x)).diff(x), [ends, start], "lost the jump"),
        (u.diff(t) - a * u.diff(x, 2), [ends, start], "Nothing determines the unknown a"),
        (u.diff(t) - a * b * u.diff(x, 2), [ends, start, data], "a and b each on its own"),
        (a * u.diff(t) - b * u.diff(x, 2), [ends, start, data], "a and b each on its own"),
        (a * heat, [ends, start, data], "no solution depends on it"),
        (heat + w * u, [ends, start], "fewer equations than fields"),
    ],
)
def test_an_ill_posed_problem_is_told_why(equations, conditions, words):
    assert any(re.search(words, warning) for warning in warnings(equations, *conditions)), warnings(
        equations, *conditions
    )


def test_a_hole_needs_a_condition_too():
    (warning,) = warnings(
        laplacian(v),
        [on(**{n: e}).holds(v - x) for n, e in (("x", 0), ("x", 2), ("y", 0), ("y", 1))],
        holes=[Disc((1, 0.5), 0.2)],
    )
    assert "the surface through" in warning


@pytest.mark.parametrize(
    ("equations", "conditions"),
    [
        (wave, [ends, start, rest]),
        (u.diff(t) + u.diff(x), [left, start]),
        (u.diff(t) - u.diff(x), [right, start]),
        (u.diff(t) + u.diff(x) - u.diff(x, 2) / 1000, [left, start]),
        (u.diff(t) + u.diff(x, 2), [ends, on(t=1).holds(u - sin(pi * x))]),
        (u.diff(t) - (x * u.diff(x)).diff(x) / x, [right, start]),
        (u.diff(t) - (x * (2 - x) * u.diff(x)).diff(x), [start]),
        (u.diff(t) + u.diff(x, 3), [left, on(x=2).holds(u, u.diff(x)), start]),
        (heat, [boundary().holds(u - cos(2 * pi * t)), periodic(t, u)]),
        (heat, [ends, on(t=0).where(x < 1).holds(u - 1), on(t=0).where(x >= 1).holds(u)]),
        (heat, [left, right, ends, start]),
        (Piecewise((1, x < 1), (5, True)) * u.diff(t) - u.diff(x, 2), [ends, start]),
        (s.diff(t, 2) + s, [on(t=0).holds(s), on(t=1).holds(s - 1)]),
        (s.diff(t) + a * s, [on(t=0).holds(s - 2), on(t=1).holds(s - 1)]),
        (w.diff(x, 2) + w, [on(x=0).holds(w - 1, w.diff(x))]),
        (w.diff(x) + w, [on(x=2).holds(w - 1)]),
        (w.diff(x, 2) + w, [on(x=0).holds(w), on(x=1).holds(w - 1)]),
        (w.diff(x, 2) + a * w, [boundary().holds(w), on(x=0).holds(w.diff(x) - 1)]),
        (w.diff(x, 2) + a * w, [boundary().holds(w), Eq(Integral(w**2, (x, 0, 2)), 1)]),
        (laplacian(v), [boundary().where(y < 1).holds(v), on(y=1).holds(v - 1)]),
        (laplacian(v), [boundary().holds(dn(v) + v - x)]),
        (navier_stokes, [inlet, walls]),
        (u.diff(t) - a * u.diff(x, 2) - b, [ends, start, data]),
        (heat, [data]),
    ],
)
def test_a_sound_problem_gets_no_warning(equations, conditions):
    assert not warnings(equations, *conditions)


@pytest.mark.slow
@pytest.mark.parametrize("name", Catalog().names("problem"))
def test_no_built_in_problem_gets_one(name):
    check_problem(bind(problem := Catalog().problem(name)))
    assert find_warnings(bind(problem)) == ()


@pytest.mark.parametrize("make", problems.ALL)
def test_no_kind_of_problem_gets_one(make):
    check_problem(bind(problem := make()))
    assert find_warnings(bind(problem)) == ()


def test_of_the_examples_and_the_benchmarks_cases_only_the_ill_posed_get_one():
    examples = [path for path in EXAMPLES.glob("*.py") if "Problem(" in path.read_text()]
    for path in [*examples, *(ROOT / "benchmarks" / "cases").glob("*.py")]:
        problem = runpy.run_path(str(path))[path.stem]
        assert len(find_warnings(bind(problem))) == path.stem.startswith("ill_posed_"), path.stem


@pytest.mark.slow
def test_no_outside_inverse_problem_gets_a_warning_about_its_data():
    files = set(outside_file("README.md", "inverse").parent.glob("*.py")) - {outside_file("classical.py", "inverse")}
    for path in files:
        found = " ".join(find_warnings(bind(runpy.run_path(str(path))[path.stem])))
        assert not re.search("narrow|do not balance", found), path.stem
