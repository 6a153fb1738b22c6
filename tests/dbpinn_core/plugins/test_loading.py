"""Users' files, and the examples."""

import shutil

import pytest

import dbpinn
from dbpinn import InputError
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.packing import unpack_catalog
from sweeps.run.request import plan_sweep
from tests.helpers import EXAMPLES, TINY, tiny, trained, trainer_for

METHOD = (EXAMPLES / "geometric_method.py").read_text()
PROBLEM = (EXAMPLES / "beam.py").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heat_robin", "plate_with_hole", "kovasznay", "beam"])
def test_examples_with_a_known_solution_reach_one_per_cent(name):
    assert trained(trainer_for(name, load_catalog([EXAMPLES / f"{name}.py"]))).result().metrics["l2re"] < 0.01


@pytest.mark.slow
def test_the_example_method_and_the_identified_diffusivity(tmp_path):
    plugins = [EXAMPLES / "diffusivity.py", EXAMPLES / "geometric_method.py"]
    row = dbpinn.train("diffusivity", "geometric", plugins=plugins, out=tmp_path).row
    assert row["identified.kappa"] == pytest.approx(0.15, rel=0.01) and row["l2re"] is None and row["held_out"] < 0.01
    dbpinn.report(tmp_path)
    assert "is the held-out score" in next(tmp_path.glob("report/tables/main-fast*.md")).read_text()


def test_examples_are_short_and_their_sweep_plans():
    assert max(len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.py")) <= 40
    assert len(plan_sweep(EXAMPLES / "gallery.yaml", None, None).trials) == 6 * 3 * 3


def test_an_edit_makes_new_trials_and_a_report_keeps_the_versions_apart(tmp_path):
    method, problem = tmp_path / "method.py", tmp_path / "problem.py"

    def train(method_text, problem_text):
        method.write_bytes(method_text.encode())
        problem.write_bytes(problem_text.encode())
        return dbpinn.train(
            "beam", "geometric", plugins=[method, problem], set=TINY | {"steps": 2}, out=tmp_path / "s"
        ).row["trial_id"]

    first = train(METHOD, PROBLEM)
    assert train("\ufeff" + METHOD.replace("\n", "\r\n"), PROBLEM + "# a remark\n") == first
    assert train(METHOD.replace("std(", "var("), PROBLEM) != first
    assert train(METHOD, PROBLEM.replace("4), 1)", "4), 2)").replace("/ 24", "/ 12")) != first
    cells = dbpinn.summarize(dbpinn.load(tmp_path / "s"))
    assert cells.finished.tolist() == [1, 1, 1] and len(set(zip(cells.task, cells.arm, strict=True))) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import torch", "import torch)", r"own.py, line 3: unmatched"),
        ('name = "geometric"', "name = geometric", r"own.py, line 12: NameError"),
        ("probe.gradients", "probe.gradiends", r"own.py, line 21: AttributeError"),
        ("self.log_weights.exp()", "self.log_weights[1:]", "shape mismatch"),
        ("self.weights = self", "self.kept = print; self.weights = self", "Cannot checkpoint self.kept of method"),
        ('"geometric"', '"db"', "taken by a built-in"),
        ('"geometric"', '"<b>x"', "not allowed"),
        ("rate: float", "lr: float", "also a trial setting"),
        ("rate: float", "causality: float", "also a trial setting"),
    ],
)
def test_an_error_in_a_plug_in_points_at_the_users_line_before_any_training(old, new, message, tmp_path):
    (tmp_path / "own.py").write_text(METHOD.replace(old, new))
    with pytest.raises(InputError, match=message):
        dbpinn.train("wave", "geometric", plugins=[tmp_path / "own.py"], out=tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_a_plug_in_travels_with_its_neighbours_and_data(tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "mine")
    (folder / "neighbour.py").write_text("def rate():\n    return 0.5\n")
    (folder / "own.py").write_text(
        METHOD.replace("import torch", "import torch, neighbour").replace("self.options.rate", "neighbour.rate()")
    )
    catalog = load_catalog([folder / "own.py", folder / "diffusivity.py"])
    (folder / "neighbour.py").write_text("def rate():\n    return 0.6\n")
    assert load_catalog([folder / "own.py"]).version("method", "geometric") != catalog.version("method", "geometric")
    shutil.rmtree(folder)
    here, there = (
        trained(tiny("diffusivity", catalog=c, method="geometric")).model.theta
        for c in (catalog, unpack_catalog(catalog.packed))
    )
    assert here.tolist() == there.tolist()
    assert unpack_catalog(catalog.packed).packed == catalog.packed  # A job hands them on to its workers.


def test_installed_packages_plug_in_by_entry_point_or_by_name(tmp_path, monkeypatch):
    (tmp_path / "their_beams.py").write_text(PROBLEM)
    monkeypatch.syspath_prepend(tmp_path)
    assert load_catalog(["their_beams"]).added_names("problem") == ["beam"]
    (metadata := tmp_path / "theirs-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[dbpinn.plugins]\nbeams = their_beams\n")
    assert load_catalog().added_names("problem") == ["beam"]


def test_a_plug_in_may_hide_a_built_in_that_no_report_knows_by_name(tmp_path):
    (tmp_path / "own.py").write_text(PROBLEM.replace("beam = ", "kdv = "))
    catalog = load_catalog([tmp_path / "own.py"])
    assert catalog.problem("kdv").fingerprint == load_catalog([EXAMPLES / "beam.py"]).problem("beam").fingerprint
