"""Shapes, normals, sampling, and the messages for a problem that is wrong."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Outline
from sympy import Eq

from dbpinn import Box, Disc, InputError, Polygon, Problem, boundary, coordinates, dn, field, normal, observed, on
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.symbolic.encoding import decode, encode

KINDS = st.sampled_from(["uniform", "latin_hypercube", "sobol", "even"])
x, y, z, t = coordinates(x=(-2, 2), y=(-2, 2), z=(-2, 2), t=(0, 1))
u = field("u", x, t)


@st.composite
def regions(draw):
    """A region, and an independent test of membership."""
    axes = draw(st.sampled_from([(x, y), (t, x, y), (x, y, z), (x, y, z, t)]))
    space = [i for i, c in enumerate(axes) if c != t]
    radii = draw(st.lists(st.floats(1, 1.9), min_size=5, max_size=9))
    star = [
        (r * np.cos(a), r * np.sin(a))
        for r, a in zip(radii, np.linspace(0, 2 * np.pi, len(radii), endpoint=False), strict=True)
    ]
    ball = np.zeros(len(space))
    outline, in_outline = draw(
        st.sampled_from(
            [
                (None, lambda p: True),
                (Polygon(star[:: draw(st.sampled_from([1, -1]))]), lambda p: Outline(star).contains_points(p[:, :2])),
                (Disc(ball, radii[0]), lambda p: (p**2).sum(axis=1) < radii[0] ** 2),
            ]
        )
    )
    shift = draw(st.floats(0, 1.8))  # The hole may cut the outline.
    hole, in_hole = draw(
        st.sampled_from(
            [
                (Disc((shift, 0), 0.4), lambda p: np.hypot(p[:, 0] - shift, p[:, 1]) < 0.4),
                (Box(ball - 0.3, ball + 0.3), lambda p: (np.abs(p) < 0.3).all(axis=1)),
            ]
        )
    )
    return Region(
        axes, outline, [hole]
    ), lambda p: (np.abs(p) < 2).all(axis=1) & in_outline(p[:, space]) & ~in_hole(p[:, space])


@settings(max_examples=60)
@given(regions(), KINDS, st.integers(0, 99))
def test_points_lie_in_their_shapes_and_normals_are_outward_unit_vectors(drawn, kind, seed):
    (region, inside), rng = drawn, np.random.default_rng(seed)
    interior = region.interior(50, kind, rng)
    assert len(interior) == 50
    assert inside(interior).all()
    points, normals = np.split(boundary().sample(region, 50, kind, rng), 2, axis=1)
    assert np.linalg.norm(normals, axis=1) == pytest.approx(np.ones(50))
    assert inside(points - 1e-7 * normals).all()
    assert not inside(points + 1e-7 * normals).any()
    assert region.touches(points).all()


def test_normals_obey_the_divergence_theorem():
    """The mean of x·n over the boundary is 2 × area / length."""
    region = Region((x, y), Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]), [Disc((0.5, 0.5), 0.25)])
    points, normals = np.split(boundary().sample(region, 20_000, "even", np.random.default_rng(0)), 2, axis=1)
    assert (points * normals).sum(axis=1).mean() == pytest.approx(2 * (3 - np.pi / 16) / (8 + np.pi / 2), rel=1e-3)
    step = on(x=1).sample(region, 20, "uniform", np.random.default_rng(0))
    assert (step[:, 1] >= 1).all()
    assert (step[:, 2:] == [1, 0]).all()


def test_the_boundary_of_a_rod_is_both_ends_at_all_times():
    rows = boundary().sample(Region((x, t), None, []), 40, "even", np.random.default_rng(0))
    assert (rows[:, 0] == 2 * rows[:, 2]).all()
    for end in (-2, 2):
        assert rows[rows[:, 0] == end, 1] == pytest.approx((np.arange(20) + 0.5) / 20)


@pytest.mark.parametrize("kind", ["latin_hypercube", "sobol"])
def test_stratified_sampling_fills_every_stratum(kind):
    points = Region((x, t), None, []).interior(64, kind, np.random.default_rng(0))
    assert sorted((points[:, 1] * 64).astype(int)) == list(range(64))


def test_expressions_survive_encoding():
    expression = sympy.Piecewise(
        (u.diff(x, t), (x > 0.1) & (t <= 1)), (sympy.besselj(1, x) * sympy.pi / 3, True)
    ) + normal(x)
    assert decode(encode(expression)) == expression


GOOD = {"equations": [Eq(u.diff(t), u.diff(x, 2))], "conditions": {"ic": on(t=0).holds(Eq(u, x**2))}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"conditions": {"bc": on(x=3).holds(u)}}, r"term 'bc': on\(x=3\) selects no points"),
        ({"conditions": {"bc": boundary().where(x > 5).holds(u)}}, "selects no points"),
        ({"conditions": {"bc": on(q=0).holds(u)}}, "unknown coordinate 'q'"),
        ({"conditions": {"bc": on(t=0).holds(dn(u))}}, "uses a normal"),
        ({"conditions": {"bc": on(x=2).holds(field("w", x, t))}}, r"w\(x, t\) is undefined"),
        ({"conditions": {"bc": on(x=2)}}, "no condition"),
        ({"conditions": {"a|b": on(x=2).holds(u)}}, "name 'a|b' is not allowed"),
        ({"conditions": {"data": observed()}}, "needs a file"),
        ({"equations": [u.diff(t) - sympy.Symbol("nu") * u]}, "equation 1: the symbol 'nu' is undefined"),
        ({"equations": [u == 0]}, r"Write Eq\(left, right\)"),
        ({"equations": [u.diff(x, 5)]}, "above order 4"),
        ({"equations": [sympy.gamma(u)]}, "gamma cannot be applied"),
        ({"holes": [Disc((0, 0), 1)]}, "shape mismatch"),
        ({"exact": {u: x**2 + t}}, "does not satisfy equation 1"),
        ({"exact": {u: x**2 + 2 * t + 0.001}}, r"does not satisfy term 'ic', on\(t=0\)"),
    ],
)
def test_a_wrong_problem_says_what_is_wrong(change, message):
    check_problem(bind(Problem(**GOOD, exact={u: x**2 + 2 * t})))
    with pytest.raises(InputError, match=message):
        check_problem(bind(Problem(**GOOD | change)))
