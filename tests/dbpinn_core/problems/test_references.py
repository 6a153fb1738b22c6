import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy.io import loadmat
from scipy.optimize import minimize, minimize_scalar

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.paper import cavity as cavity_problem
from dbpinn_core.problems.references import allen_cahn, burgers, cavity, ginzburg_landau, gray_scott, kdv, kuramoto
from dbpinn_core.problems.references.stored import stored
from dbpinn_core.problems.suites import SUITES
from tests.helpers import outside_file


@pytest.mark.parametrize("name", SUITES["paper"])
def test_each_exact_solution_satisfies_its_equations_and_conditions(name):
    problem = Catalog().problem(name)
    check_problem(bind(problem))
    placed = [(r, {}) for r in problem.residuals] + [
        (r, dict(c.location.fixed)) for _, c in problem.conditions() for r in c.residuals
    ]
    for residual, fixed in placed if problem.exact else ():
        place = {c: sympy.nsimplify(fixed[c.name]) for c in problem.region.coordinates if c.name in fixed}
        assert sympy.expand(residual.subs(problem.exact).doit().subs(place)) == 0


def test_allen_cahn_against_the_outside_solution():
    outside = loadmat(outside_file("AC.mat"))["uu"]
    assert np.linalg.norm(allen_cahn.reference()["u"] - outside) / np.linalg.norm(outside) < 2e-5


def test_allen_cahn_converges():
    best = allen_cahn.reference()["u"]
    errors = [np.linalg.norm(allen_cahn.solve(modes, 2) - best) / np.linalg.norm(best) for modes in (512, 2048, 8192)]
    assert errors[0] > 8 * errors[1] > 64 * errors[2] and errors[2] < 1e-7
    coarse, fine, finest = (allen_cahn.solve(512, substeps) for substeps in (1, 2, 8))
    assert np.abs(coarse - finest).max() / np.abs(fine - finest).max() == pytest.approx(16, rel=0.2)


def test_kdv_converges_and_keeps_its_energy():
    best = kdv.reference()["u"]
    assert np.linalg.norm(kdv.solve(256, 5000)["u"] - best[:, ::2]) / np.linalg.norm(best[:, ::2]) < 1e-8
    assert np.square(best).mean(axis=1) == pytest.approx(0.5, rel=1e-9)


def test_ginzburg_landau_converges():
    best = ginzburg_landau.reference()["A_re"]
    assert np.linalg.norm(ginzburg_landau.solve(128, 200)["A_re"] - best) / np.linalg.norm(best) < 1e-5


def test_kuramoto_converges():
    best = kuramoto.reference()["u"][:, ::2]
    assert np.linalg.norm(kuramoto.solve(256)["u"] - best) / np.linalg.norm(best) < 1e-8


@pytest.mark.slow
def test_gray_scott_converges():
    best = gray_scott.reference()["v"]
    assert np.linalg.norm(gray_scott.solve(256, 0.5)["v"] - best) / np.linalg.norm(best) < 2e-3


def test_burgers_against_the_outside_solution():
    assert np.abs(burgers.reference()["u"] - loadmat(outside_file("burgers_shock.mat"))["usol"]).max() < 1e-9


def test_burgers_converges_and_solves_its_equation():
    grid = burgers.reference()
    errors = [np.abs(burgers.solve(grid["x"], grid["t"], nodes) - grid["u"]).max() for nodes in (20, 50, 250)]
    assert errors[0] > errors[1] > errors[2] and errors[2] < 1e-10
    h, x = 1e-5, np.array([-0.4, 0.005, 0.7])
    u, left, right, before, after = (
        burgers.solve(x + a, np.full(3, 0.5 + b), 150) for a, b in ((0, 0), (-h, 0), (h, 0), (0, -h), (0, h))
    )
    assert (after - before + u * (right - left)) / (2 * h) == pytest.approx(
        burgers.VISCOSITY * (left - 2 * u + right) / h**2, rel=1e-4, abs=1e-5
    )


@pytest.mark.parametrize(
    ("reynolds", "published"),
    [
        (100, [-0.1035212, -0.2140424, -0.1795728, -0.2538030]),
        pytest.param(1000, [-0.1189366, -0.3885698, -0.3769447, -0.5270771], marks=pytest.mark.slow),
    ],
)
def test_cavity_against_published_extremes(reynolds, published):
    """Botella and Peyret (1998), but for ψ at Re 100, which is from Marchi et al. (2009)."""
    psi, u, v = (cavity.spline(cavity.converged(reynolds)[name]) for name in ("psi", "u", "v"))
    lines = (
        (lambda s: u.ev(0.5, s), (0.1, 0.7)),
        (lambda s: -v.ev(s, 0.5), (0.1, 0.5)),
        (lambda s: v.ev(s, 0.5), (0.6, 0.95)),
    )
    found = [
        minimize(lambda p: psi.ev(*p), [0.6, 0.7]).fun,
        *(float(minimize_scalar(f, bounds=b).fun) for f, b in lines),
    ]
    assert found == pytest.approx(published, rel=1e-4)
    assert len(cavity.reference(reynolds)["speed"]) == 100**2 - 2


def test_cavity_converges_at_second_order():
    centre = [cavity.stream_function(n, 100)[n // 2, n // 2] for n in (24, 48, 96)]
    assert (centre[0] - centre[1]) / (centre[1] - centre[2]) == pytest.approx(4, rel=0.15)
    speed = np.hypot(*(cavity.solve(99, 100)[name] for name in "uv"))
    best = np.hypot(*(cavity.converged(100)[name][::2, ::2] for name in "uv"))
    assert np.linalg.norm(speed - best) / np.linalg.norm(best) < 3e-3


def test_the_corner_flow_is_stokes_flow_under_the_lid():
    x, y, (psi, p) = cavity_problem.x, cavity_problem.y, cavity_problem.left
    u, v = psi.diff(y), -psi.diff(x)
    stokes = [p.diff(c) - (w.diff(x, 2) + w.diff(y, 2)) / cavity_problem.Re for w, c in ((u, x), (v, y))]
    at = [(u - 1, 0.3, 1), (v, 0.3, 1), (u, 1e-14, 0.4), (v, 1e-14, 0.4), *((e, 0.3, 0.6) for e in stokes)]
    assert [float(e.subs({x: a, y: b, cavity_problem.Re: 7})) for e, a, b in at] == pytest.approx([0] * 6, abs=1e-12)


def test_workers_that_ask_at_once_solve_once_and_a_damaged_file_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("DBPINN_CACHE", str(tmp_path))
    script = (
        "import time, numpy; from dbpinn_core.problems.references.stored import stored\n"
        "def solve(): print('solved'); time.sleep(1); return {'u': numpy.arange(3)}\n"
        "print(stored('toy', solve)['u'])"
    )
    workers = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert sorted(worker.communicate()[0] for worker in workers) == ["[0 1 2]\n", "[0 1 2]\n", "solved\n[0 1 2]\n"]
    (tmp_path / "toy.npz").write_bytes((tmp_path / "toy.npz").read_bytes()[:100])
    assert stored("toy", lambda: {"u": np.array([7])})["u"] == 7
