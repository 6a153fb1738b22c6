"""An edit to anything that a trial read makes a new trial, and nothing else does."""

import math
import shutil
import subprocess

import h5py
import numpy as np
import pytest

import dbpinn
from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.scoring.result import trial_error
from dbpinn_core.support.users_code import is_installed
from sweeps.planning.maker import CellMaker
from sweeps.run.request import plan_sweep
from sweeps.support.storage import Folder
from sweeps.worker.here import run_here
from sweeps.worker.job import Job
from sweeps.worker.worker import Workplace
from tests.helpers import CPU

IN_C = """
#include <math.h>
#include <stdio.h>
int main(int count, char **words) {
    double error, x;
    FILE *points = fopen(words[1], "r"), *out = fopen(words[2], "w");
    fscanf(fopen("error.txt", "r"), "%lf", &error);
    fscanf(points, "x");
    fputs("u\\n", out);
    while (fscanf(points, "%lf", &x) == 1) fprintf(out, "%.17g\\n", (1 + error) * sin(M_PI * x));
    return fclose(out);
}
"""


def reads(path):
    return f"answer(float(open({str(path)!r}).read()))"


@pytest.mark.parametrize("path", ["error.txt", "data/deep/error.txt", ".hidden/error", "../error.txt", "{}/error.txt"])
def test_an_edit_of_its_data_makes_a_new_trial_and_undoing_it_finds_the_old_one(path, lab, tmp_path):
    lab.script()
    lab.program(reads(path := path.format(tmp_path)))
    lab.write(path, 0.5)
    first = lab.train()
    lab.write(path, 0.1)
    assert lab.error() == 0.1
    lab.write(path, 0.5)
    assert lab.train()["run_id"] == first["run_id"]


@pytest.mark.parametrize(
    ("start", "folder"),
    [(["sh", "run.sh"], "."), (["python", "-m", "pkg.train"], "pkg"), (["python", "{}/far/lab.py"], "../far")],
)
def test_an_edit_of_its_code_makes_a_new_trial(start, folder, lab, tmp_path):
    lab.script([word.format(tmp_path) for word in start])
    lab.write("run.sh", 'cd "$(dirname "$0")" && python lab.py "$@"')
    for name in ("lab.py", "train.py"):
        helper = "pkg.helper" if folder == "pkg" else "helper"
        lab.program(f"answer(__import__('importlib').import_module({helper!r}).ERROR)", f"{folder}/{name}")
    for error in (0.5, 0.25):
        lab.write(f"{folder}/helper.py", f"ERROR = {error}")
        assert lab.error() == error


def test_a_statically_linked_program_is_followed(lab):
    subprocess.run(["cc", "-w", "-static", lab.write("lab.c", IN_C), "-o", "lab", "-lm"], check=True)
    lab.script(["./lab"])
    for error in (0.5, 0.1):
        lab.write("error.txt", error)
        assert lab.error() == error


def test_a_file_that_appears_makes_a_new_trial(lab):
    lab.script()
    lab.program("answer(0.5 if os.path.exists('rough') else sum(float(open(f).read()) for f in glob.glob('data/*')))")
    lab.write("data/a.txt", 0.1)
    assert lab.error() == 0.1
    lab.write("data/b.txt", 0.2)
    assert lab.error() == 0.3
    lab.write("rough", "")
    assert lab.error() == 0.5


def test_logs_and_unread_files_make_no_new_trial(lab, tmp_path):
    lab.script()
    lab.write("error.txt", 0.1)
    lab.write("train.log", "an earlier run\n")
    logs = ["train.log", "new.txt", str(tmp_path / "far.txt"), str(lab.folder / "near.txt")]
    lab.program(f"for log in {logs}:\n    open(log, 'a').write(str(time.time()))\n{reads('error.txt')}")
    first = lab.train()
    lab.write("notes.txt", "An idea.")
    lab.write("plot.py", "print()")
    second = lab.train(seed=1)
    assert second["cell_id"] == first["cell_id"]
    assert not second["warnings"]
    assert lab.train()["run_id"] == first["run_id"]


def test_a_file_that_the_program_reads_and_rewrites_still_counts(lab):
    lab.script()
    far = lab.write("../state.json", '{"error": 0.5, "runs": 0}').resolve()
    lab.program(f"""
        state = json.load(open({str(far)!r}))
        json.dump(state | {{"runs": state["runs"] + 1}}, open({str(far)!r}, "w"))
        answer(state["error"])
    """)
    first = lab.train()
    assert lab.error(seed=1) == 0.5
    assert lab.train()["run_id"] == first["run_id"]
    far.write_text('{"error": 0.1, "runs": 2}')
    assert lab.error() == 0.1


def test_a_comparison_takes_over_only_baselines_whose_inputs_are_unchanged(lab):
    def planned_id():
        asked = {"plugins": "plug.py", "set": {"problem": "tiny", "test_points": 50}, "seeds": 5}
        asked |= {"grid": {"method": ["lab", "equal"]}, "settle": {"against": ["equal"], "baselines": [str(lab.study)]}}
        catalog = plan_sweep(asked, None, None, lab.folder.parent / "other").catalog
        return CellMaker(catalog)({"problem": "tiny", "test_points": 50, "method": "lab"}).id

    lab.script()
    lab.program(reads(far := lab.write("../error.txt", 0.5).resolve()))
    stored = lab.train()["cell_id"]
    far.write_text("0.1")
    assert planned_id() != stored
    far.write_text("0.5")
    lab.write("notes.txt", "An idea.")
    assert planned_id() == stored


def test_each_seed_may_read_a_file_of_its_own(lab):
    lab.script()
    lab.program("answer(float(open(f'{seed}.dat').read()))")
    lab.write("0.dat", 0.1)
    lab.write("1.dat", 0.2)
    assert lab.train()["cell_id"] == lab.train(seed=1)["cell_id"]
    lab.write("1.dat", 0.3)
    assert lab.error(seed=1) == 0.3


def test_a_project_that_has_moved_keeps_its_trials(lab, tmp_path, monkeypatch):
    lab.script()
    lab.program(reads("error.txt"))
    lab.write("error.txt", 0.1)
    first = lab.train()
    monkeypatch.chdir(tmp_path)
    moved = type(lab)(shutil.move(lab.folder, tmp_path / "moved"))
    assert moved.train()["run_id"] == first["run_id"]


def test_a_script_may_inherit_abc(lab):
    lab.script(bases="dbpinn.Script, abc.ABC")
    for error in (0.5, 0.1):
        lab.program(f"answer({error})")
        assert lab.error() == error


@pytest.mark.slow
def test_a_solver_s_arrays_count_and_its_comments_do_not(lab):
    lab.plugin("""
        class Lab(dbpinn.Solver):
            name = "lab"
            def solve(self, task):
                __import__("inspect").stack()  # Many libraries do so, and that reads the plug-in's source.
                return (1 + np.load("error.npy")) * np.sin(np.pi * task.points["x"])
    """)
    for error in (0.5, 0.1):
        np.save("error.npy", error)
        assert lab.error() == error
    before = lab.train()["run_id"]
    lab.write("plug.py", (lab.folder / "plug.py").read_text() + "# A comment.\n")
    assert lab.train()["run_id"] == before


def cell_id(lab, **asked):
    return plan_sweep({"plugins": "plug.py", "seeds": 1} | asked, None, None, lab.study).trials[0].cell.id


@pytest.mark.parametrize("reference", ["stored", "lambda kept=stored(): kept"])
def test_what_a_c_library_reads_for_a_reference_counts(reference, lab):
    lab.plugin(f"""
        import h5py
        def stored():
            with h5py.File("truth.h5") as file:
                return {{"x": file["x"][:], "u": file["u"][:]}}
        filed = Problem(**parts, reference={reference})
    """)
    ids = []
    for size in (2, 1, 2):
        with h5py.File("truth.h5", "w", track_order=False) as file:
            file["x"], file["u"] = (line := np.linspace(0, 1, 50)), size * np.sin(np.pi * line)
        ids.append(cell_id(lab, problem="filed", method="equal"))
    assert ids[0] != ids[1]
    assert ids[0] == ids[2]


def test_a_file_counts_for_each_problem_that_takes_it_from_a_cache(lab):
    def ids():
        asked = {"plugins": "plug.py", "seeds": 1, "problem": ["one", "two"], "method": "equal"}
        return {trial.cell.id for trial in plan_sweep(asked, None, None).trials}

    lab.plugin("""
        line, kept = np.linspace(0, 1, 50), []
        def stored():
            if not kept:
                kept.append(np.loadtxt("size.txt"))
            return {"x": line, "u": kept[0] * np.sin(np.pi * line)}
        one, two = Problem(**parts, reference=stored), Problem(**parts, reference=stored)
    """)
    lab.write("size.txt", 1)
    before = ids()
    lab.write("size.txt", 2)
    assert not before & ids()


def test_two_files_that_swap_their_contents_make_a_new_trial(lab):
    lab.plugin("""
        SIZE = np.loadtxt("a.txt") - np.loadtxt("b.txt")
        line = np.linspace(0, 1, 50)
        filed = Problem(**parts, reference=lambda: {"x": line, "u": SIZE * np.sin(np.pi * line)})
    """)
    ids = set()
    for a, b in ((2, 1), (1, 2)):
        lab.write("a.txt", a)
        lab.write("b.txt", b)
        ids.add(lab.train("equal", "filed", steps=1)["cell_id"])
    assert len(ids) == 2


def results_of_a_sweep(lab, between, **asked):
    """Run two seeds as workers do, from the catalog as it travels, and call `between` after the first."""
    plan = plan_sweep({"plugins": "plug.py", "seeds": 2, "problem": "tiny", "method": "lab"} | asked, None, None)
    results = []
    for trial in plan.trials:
        results.append(run_here(Job(trial), Workplace(unpack_catalog(plan.catalog.packed), Folder(lab.study), CPU, 60)))
        if len(results) == 1:
            between()
    return results


@pytest.mark.parametrize("is_gone", [False, True])
def test_a_sweep_goes_on_with_the_folder_as_it_was(is_gone, lab, tmp_path, monkeypatch):
    def change():
        monkeypatch.chdir(tmp_path)
        lab.write("error.txt", 0.1)
        if is_gone:  # As on a node that does not see it.
            shutil.rmtree(lab.folder)

    lab.script()
    lab.program(reads("error.txt"))
    lab.write("error.txt", 0.5)
    lab.study = tmp_path / "study"
    results = results_of_a_sweep(lab, change)
    assert [result.metrics["l2re"] for result in results] == pytest.approx([0.5, 0.5])


def test_an_edit_elsewhere_during_a_sweep_is_not_stored_under_the_old_id(lab):
    lab.script()
    lab.program(reads(far := lab.write("../error.txt", 0.5)))
    first, second = results_of_a_sweep(lab, lambda: far.write_text("0.1"))
    assert (first.status, second.status) == ("finished", "failed")
    assert f"changed while the trials ran: {far.resolve()}" in second.message
    assert math.isnan(trial_error({"status": second.status, "message": second.message}))  # It counts against nobody.


def test_an_edit_of_a_reference_during_a_sweep_is_not_stored_under_the_old_id(lab):
    lab.plugin("""
        line = np.linspace(0, 1, 50)
        filed = Problem(**parts, reference=lambda: {"x": line, "u": np.loadtxt("size.txt") * np.sin(np.pi * line)})
    """)
    size = lab.write("size.txt", 1)
    first, second = results_of_a_sweep(lab, lambda: size.write_text("2"), problem="filed", method="equal", steps=1)
    assert (first.status, second.status) == ("finished", "failed")
    assert f"changed while the trials ran: {size}" in second.message


def test_where_tracing_is_forbidden_the_folder_counts(lab, monkeypatch):
    monkeypatch.setattr("dbpinn_core.external.process.SolverProcess.accesses", lambda _: [])
    lab.script()
    lab.program(reads("error.txt"))
    for error in (0.5, 0.1):
        lab.write("error.txt", error)
        row = lab.train()
        assert row["l2re"] == pytest.approx(error)
    assert "does not let dbpinn trace" in row["warnings"][0]


@pytest.mark.parametrize(
    ("path", "home", "installed"),
    [
        ("/usr/src/app/config.json", "/usr/src/app", False),
        ("/usr/src/data/mesh.h5", "/home/a/lab", False),
        ("/var/lib/builds/lab/config.json", "/var/lib/builds/lab", False),
        ("/home/a/lab/lib/model.jl", "/home/a/lab", False),
        ("/usr/lib/libm.so.6", "/usr/src/app", True),
        ("/home/a/lab/env/lib/python3.11/site-packages/numpy/version.py", "/home/a/lab", True),
    ],
)
def test_a_project_may_lie_anywhere(path, home, installed, tmp_path):
    assert is_installed(path, type(tmp_path)(home)) == installed


@pytest.mark.slow
def test_a_sweep_on_ray_gives_each_seed_its_folder_and_sees_an_edit(lab):
    lab.script()
    lab.program("""
        if not os.path.exists("best.json"):
            json.dump(json.load(open("config.json")) * (seed + 1), open("best.json", "w"))
        answer(json.load(open("best.json")))
    """)
    lab.write("config.json", 0.1)
    asked = {"plugins": "plug.py", "seeds": 3, "problem": "tiny", "method": "lab", "test_points": 50}
    assert dbpinn.sweep(asked, out=lab.study).finished == 3
    assert [lab.error(seed=seed) for seed in range(3)] == [0.1, 0.2, 0.3]
    assert dbpinn.sweep(lab.study).trained == 0
    lab.write("config.json", 0.2)
    assert dbpinn.dry_run(lab.study)["done"] == 0
