"""The manual's loops and examples, run as a user would."""

import re
import runpy
import sys

import numpy as np
import pytest
from sympy import Eq, Integral, pi, sin

import dbpinn
from dbpinn_core.plugins.catalog import Added, Catalog
from sweeps.files.tracks import STORED
from tests.helpers import EXAMPLES, ROOT, tiny

REPORTING = """
import torch, dbpinn

class Reporting(dbpinn.Solver):
    name = "reporting"

    def solve(self, task):
        problem = task.torch_problem()
        assert not hasattr(problem, "l2re")
        errors = problem.errors(lambda points: 0 * points[:, :1])
        assert errors["data"][:, 0].tolist() == (-task.measurements["c"]).tolist()
        problem.errors(torch.nn.Sequential(torch.nn.Linear(3, 1)))  # It has one input too many.
"""


def snippet(page, holding):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), flags=re.DOTALL)
    (block,) = (block for block in blocks if holding in block)
    return block


def printed_errors(example, steps, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [example, str(steps)])
    runpy.run_path(str(EXAMPLES / "own_loop" / example))
    return [float(line.removeprefix("L2RE ")) for line in capsys.readouterr().out.splitlines()]


def test_the_manuals_loop_runs(capsys):
    exec(snippet("own-loop.md", "torch_problem").replace("10_000", "20"), {})
    assert 0 < float(capsys.readouterr().out) < 100


def test_the_manuals_optimiser_lowers_the_loss():
    names = {"__name__": "__main__"}
    exec(snippet("own-method.md", "probe.jacobian"), names)
    catalog = Catalog({("optimizer", "damped"): Added(names["Damped"])})
    trainer = tiny("polar", catalog=catalog, optimizer="damped", method="equal", batch=None, lr=0.3, warmup=0, steps=40)
    before = trainer.stepper.probe().losses.sum()
    trainer.advance()
    assert trainer.stepper.probe().losses.sum() < 0.5 * before


@pytest.mark.slow
def test_the_huber_loss_learns(monkeypatch, capsys):
    (error,) = printed_errors("huber.py", 1000, monkeypatch, capsys)
    assert error < 0.5


@pytest.mark.slow
def test_a_second_network_improves_on_the_first(monkeypatch, capsys):
    first, both = printed_errors("two_stages.py", 600, monkeypatch, capsys)
    assert both < first / 3


def solved(problem, solver, plugin, folder, **settings):
    return dbpinn.train(problem, plugins=[plugin], out=folder / "study", solver=solver, **settings)


@pytest.mark.slow
def test_a_solver_gets_its_trials_observations_and_its_fault_names_its_line(tmp_path):
    (tmp_path / "mine.py").write_text(REPORTING)
    result = solved("fick_inverse", "reporting", tmp_path / "mine.py", tmp_path, seed=3, noise=0.1)
    assert f"{tmp_path / 'mine.py'}, line 12: RuntimeError: mat1 and mat2" in result.row["message"]


@pytest.mark.slow
def test_a_loop_with_no_branch_on_the_problem_is_scored_once(tmp_path):
    plugin = EXAMPLES / "own_loop" / "any_problem.py"
    first, again = (solved("square_well", "plain_loop", plugin, tmp_path, max_seconds=12) for _ in range(2))
    assert first.l2re < 0.5
    assert first.unknowns["energy"] != 8
    assert again.row["run_id"] == first.row["run_id"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "plugin", "options"),
    [
        ("deepxde_script", STORED / "deepxde_baseline.py", {"solver.weight": 1.0}),
        ("jax", EXAMPLES / "your_code" / "jax_script.py", {}),
    ],
)
def test_other_frameworks_solve_a_problem_that_they_have_never_seen(solver, plugin, options, tmp_path):
    """It has a periodic condition, an integral, an unknown, and a reference for a derivative."""
    x = dbpinn.coordinates(x=(0, 2))
    u, mean = dbpinn.field("u", x), dbpinn.unknown("mean", start=0.5, true=1)
    places = np.linspace(0, 2, 50)
    ring = dbpinn.Problem(
        equations=[Eq(u - u.diff(x, 2) / pi**2, mean + 2 * sin(pi * x))],
        conditions={"ring": dbpinn.periodic(x, u, u.diff(x)), "mass": Eq(Integral(u, (x, 0, 2)), 2)},
        derived={"slope": u.diff(x)},
        reference={"x": places, "u": 1 + np.sin(np.pi * places), "slope": np.pi * np.cos(np.pi * places)},
    )
    assert solved(ring, solver, plugin, tmp_path, **options).l2re < 0.1
