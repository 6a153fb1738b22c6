"""Other people's solvers and changed losses as contenders."""

import json
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import torch
from sympy import Eq, pi, sin

import dbpinn
from dbpinn_core.scoring.result import has_broken_down
from dbpinn_core.training.trainer import Trainer
from sweeps.run.request import plan_sweep
from tests.analysis.made_up import cell
from tests.helpers import CPU, EXAMPLES, TINY, trained
from tests.processes import Started, run, wait_for

PROGRAM = """
import csv, math, os, subprocess, sys, time
how, points, out, reports = sys.argv[1:]
rows = list(csv.DictReader(open(points)))
exact = [math.sin(math.pi * float(row["x"])) * math.sin(4 * math.pi * float(row["y"])) for row in rows]
def write(path, factor, name="u", skip=0):
    with open(path, "w") as file:
        file.write(name + ",l2re\\n" + "".join(f"{factor * value},1e-9\\n" for value in exact[skip:]))
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(500)"], start_new_session=True)
open(os.environ["CHILD_PID"], "w").write(str(child.pid))
print("L2RE 1e-9, and the last words")
write(reports + "/100.csv", 1.5)
time.sleep(500 if how == "hangs" else 0.05)
if how == "crashes":
    os.kill(os.getpid(), 11)
if how != "silent":
    write(out, math.inf if how == "overflows" else 1.1, "v" if how == "misnames" else "u", how == "skips")
"""
PLUGIN = """
import dbpinn
class Lab(dbpinn.Script):
    name = "lab"
    command = ["python", "program.py", "{how}", "{points}", "{out}", "{reports}"]
    class Options(dbpinn.Options):
        how: str = "$(touch injected); a b"
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("CHILD_PID", str(tmp_path / "child.pid"))
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "lab.py").write_text(PLUGIN)

    def train(**changes):
        asked = {"solver": "lab", "test_points": 400} | changes
        return dbpinn.train("helmholtz", None, set=asked, plugins=[tmp_path / "lab.py"], out=tmp_path / "study").row

    return train


def child_has_ended(folder):
    pid = int((folder / "child.pid").read_text())
    return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_package_that_is_missing_here_does_not_count_against_a_solver(lab, tmp_path):
    (tmp_path / "program.py").write_text("import no_such_package\n")
    row = lab()
    assert "No module named 'no_such_package'" in row["message"]
    assert not has_broken_down(row["status"], row["message"])


def test_a_script_gets_its_true_error_and_its_id_follows_its_program(lab, tmp_path):
    row = lab()
    assert (row["status"], row["method"], row["l2re"]) == ("finished", "lab", pytest.approx(0.1))
    assert list(dbpinn.load_curves(tmp_path / "study").error) == pytest.approx([0.5, 0.1])
    assert child_has_ended(tmp_path) and not list(tmp_path.rglob("injected"))
    assert "lab" in dbpinn.report(tmp_path / "study").read_text()
    assert lab(width=7)["trial_id"] == row["trial_id"]
    (tmp_path / "program.py").write_text(PROGRAM.replace("1.1", "1.2"))
    assert lab()["l2re"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("how", "status", "said"),
    [
        ("crashes", "failed", "Segmentation fault"),
        ("silent", "failed", "without writing {out}"),
        ("skips", "failed", "399 values"),
        ("misnames", "failed", "u"),
        ("overflows", "diverged", "not finite"),
    ],
)
def test_what_goes_wrong_is_a_clear_result(how, status, said, lab, tmp_path):
    row = lab(how=how)
    assert row["status"] == status and said in row["message"] and row["message"].endswith("the last words")
    assert child_has_ended(tmp_path)


def test_past_max_seconds_it_is_ended_and_its_last_report_counts(lab, tmp_path):
    row = lab(how="hangs", max_seconds=3)
    assert row["l2re"] == pytest.approx(0.5) and "ran past max_seconds" in row["warnings"][0]
    assert child_has_ended(tmp_path)


@pytest.mark.slow
def test_no_program_outlives_a_killed_sweep(lab, tmp_path):
    sweep = {"plugins": "lab.py", "seeds": 1, "set": {"problem": "helmholtz", "method": "lab", "how": "hangs"}}
    (tmp_path / "s.yaml").write_text(json.dumps(sweep))
    with Started("dbpinn", "sweep", "s.yaml", cwd=tmp_path) as started:
        wait_for(lambda: (tmp_path / "child.pid").exists() and (tmp_path / "child.pid").read_text(), "the script")
        started.process.kill()
        wait_for(lambda: child_has_ended(tmp_path), "its child to end", 60)


@pytest.mark.slow
def test_no_child_outlives_a_time_out_or_a_killed_trial(lab, tmp_path):
    asked = ["--plugin", "lab.py", "--set", "solver=lab", "--set", "how=hangs", "--set", "test_points=100"]
    with Started("dbpinn", "train", "--problem", "helmholtz", *asked, cwd=tmp_path) as started:
        wait_for(lambda: (tmp_path / "child.pid").exists() and (tmp_path / "child.pid").read_text(), "the script")
        started.process.kill()
        wait_for(lambda: child_has_ended(tmp_path), "its child to end", 20)
    sweep = {"plugins": "lab.py", "seeds": 1, "set": {"problem": "helmholtz", "method": "lab", "how": "hangs"}}
    (tmp_path / "s.yaml").write_text(json.dumps(sweep))
    done = run("dbpinn", "sweep", "s.yaml", "--trial-timeout", 5, cwd=tmp_path)
    assert done.code == 1 and "timed out" in done.err and "the last words" in done.err and not done.left


class Interpolates(dbpinn.Solver):
    """It returns the mean of its measurements as the unknown, so that the test can see them."""

    def solve(self, task):
        task.report({"u": torch.zeros(len(task.points["x"]), 1)})
        return {"u": torch.zeros(len(task.points["x"]), 1, requires_grad=True), "C1": task.measurements["u"].mean()}


def test_a_solver_gets_the_measurements_that_our_trials_get(tmp_path):
    asked = {"observation_points": 20, "noise": 0.1}
    row = dbpinn.train("burgers_inverse", Interpolates, seed=3, set=asked, out=tmp_path).row
    plan = plan_sweep({"problem": "burgers_inverse", "seed": 3} | asked, None, None)
    sets = Trainer(plan.trials[0].settings, plan.catalog, CPU).stepper.objective.sets
    (ours,) = (points.measured[0].values for points in sets if points.measured)
    assert (row["l2re"], row["identified.C1"]) == pytest.approx((1, ours.mean()))


class Prepares(dbpinn.Solver):
    def start(self):
        self.zero = 0.0

    def solve(self, task):
        return {"u": self.zero * task.points["x"]}


def test_a_solver_is_started_before_it_solves(tmp_path):
    assert dbpinn.train("helmholtz", Prepares, set={"test_points": 100}, out=tmp_path).row["l2re"] == 1


class Boasts(dbpinn.Script):
    command = (sys.executable, "-c", "import sys; open(sys.argv[1], 'w').write('l2re\\n0.25')", "{out}")


def test_a_solvers_own_figure_counts_only_on_its_own_problem_and_is_marked(tmp_path):
    assert dbpinn.train("their_plate", Boasts, out=tmp_path / "a").row["l2re"] == 0.25
    (tmp_path / "a.csv").write_text(dbpinn.export(tmp_path / "a"))
    assert list(dbpinn.load(tmp_path / "a.csv").arm) == ["Boasts (self-reported)"]
    assert dbpinn.train("helmholtz", Boasts, set={"test_points": 16}, out=tmp_path / "a").row["status"] == "failed"


@pytest.mark.parametrize(
    ("command", "said"),
    [(["no-such-program", "{out}"], "not found"), (["python", "{sead}", "{out}"], "sead"), (["python"], "no {out}")],
)
def test_a_command_that_cannot_work_is_refused_before_any_trial(command, said):
    script = type("Broken", (dbpinn.Script,), {"command": command})
    with pytest.raises(dbpinn.InputError, match=said):
        plan_sweep({"problem": "wave", "solver": script}, None, None)


def test_own_results_join_the_leaderboard_with_a_mark(tmp_path):
    ours = dbpinn.load(pd.DataFrame(cell("db", [0.1, 0.2, 0.1]) + cell("equal", [0.5, 0.6, 0.4])))
    lines = [f"{problem};theirs;{seed};0,0{seed + 1}" for problem in ("klein_gordon", "plate") for seed in range(3)]
    (tmp_path / "theirs.csv").write_text("\n".join(["Problem;Method;Seed;Error", *lines]), encoding="utf-16")
    frame = pd.DataFrame({"problem": "klein_gordon", "method": "theirs", "seed": range(3), "error": [0.01, 0.02, 0.03]})
    for sources in ([ours, tmp_path / "theirs.csv"], pd.concat([ours, frame])):
        board = dbpinn.leaderboard(dbpinn.load(sources))
        assert list(board[board.recipe == "fast"].arm) == ["Theirs (self-reported)", "DB-PINN", "Equal weights"]


x = dbpinn.coordinates(x=(0, 1))
u, k = dbpinn.field("u", x), dbpinn.parameter("k", 3)
RESIDUAL = u.diff(x, 2) + (k * pi) ** 2 * sin(k * pi * x)
ENDS = {"ends": dbpinn.boundary().holds(Eq(u, 0))}
ROD = dbpinn.Problem(equations=[RESIDUAL], conditions=ENDS, exact={u: sin(k * pi * x)})
ENHANCED = dbpinn.Problem(equations=[RESIDUAL, RESIDUAL.diff(x)], conditions=ENDS, exact=None)


def trainer_of(**asked):
    plan = plan_sweep({"problem": ROD, "steps": 4} | TINY | asked, None, None)
    return Trainer(plan.trials[0].settings, plan.catalog, CPU)


def test_another_statement_is_trained_and_the_problem_is_scored():
    trainer = trained(trainer_of(statement=ENHANCED))
    assert len(trainer.stepper.objective.sets[0].residuals) == 2
    points = np.linspace(0, 1, 100)[:, None]
    exact = np.sin(3 * np.pi * points[:, 0])
    error = np.linalg.norm(trainer.model.evaluator([u], points)()[0] - exact) / np.linalg.norm(exact)
    assert trainer.result().metrics["l2re"] == pytest.approx(error, rel=1e-5)
    with pytest.raises(dbpinn.InputError, match="is no statement of"):
        trainer_of(statement="wave")


def test_a_curriculum_counts_all_its_legs_and_resumes():
    straight, first, second = (trainer_of(curriculum="k:1/2") for _ in range(3))
    first.advance(until_step=6)
    assert first.stepper.objective.problem.values == {"k": 2}
    second.restore(first.checkpoint())
    assert torch.equal(trained(second).model.theta, trained(straight).model.theta)
    assert straight.result().metrics["steps"] == 12 and straight.stepper.objective.problem.values == {"k": 3}


@pytest.mark.slow
def test_the_examples_get_verdicts_and_one_leaderboard_beside_ours(tmp_path):
    plugins = [f"--plugin={EXAMPLES / 'your_code' / name}" for name in ("deepxde_solver.py", "jax_script.py")]
    small = ["--set=iterations=20", "--set=steps=20", "--set=test_points=400", "--tune=0", "--max-seeds=2", "--json"]
    contenders = ["solver=deepxde_db", "solver=jax", "--against=db", "--problems=helmholtz"]
    done = run("dbpinn", "compare", *contenders, *plugins, *small, cwd=tmp_path)
    assert done.code == 0 and len(json.loads(done.out)["comparisons"]) == 2, done.err
    board = dbpinn.leaderboard(dbpinn.load(tmp_path / "results" / "compare"))
    assert sorted(board.method) == ["db", "deepxde_db", "jax"]
