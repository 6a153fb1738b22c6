"""The sweeps that come with dbpinn."""

import csv

import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.training.trainer import Trainer
from sweeps.planning.cells import cells_of
from sweeps.run.request import plan_sweep
from tests.helpers import CPU, METHODS, TINY, outside_file, trained


def ids(source, overrides=None, only=None):
    return {trial.id for trial in plan_sweep(source, overrides, only).trials}


def test_the_paper_preset_has_the_published_cells():
    trials = plan_sweep("paper", None, None).trials
    ours = set()
    for cell in cells_of(trials).values():
        options = cell.settings.options
        alpha = str(options["alpha"]) if cell.method == "db_ema" else ""
        ours.add((cell.problem, cell.method, options.get("statistic", ""), alpha))
    assert (len(trials), len(ours)) == (690, 69)
    with outside_file("published.csv").open() as file:
        assert ours == {(r["problem"], r["method"], r["statistic"], r["alpha"]) for r in csv.DictReader(file)}


def test_the_presets_of_the_papers_tables_make_up_that_of_the_paper():
    parts = [ids(name) for name in ("table-1", "table-2", "table-3", "supplement")]
    assert list(map(len, parts)) == [270, 90, 120, 270]
    assert set.union(*parts) == ids("paper")


def test_overlapping_presets_share_their_trials():
    assert ids("paper-fast") == ids("paper", {"recipe": "fast"})
    assert ids("quickstart") < ids("paper-fast")
    assert ids("paper", None, {"problem": "wave"}) == ids("table-1", {"problem": "wave"})


def test_all_methods_has_all_methods():
    assert {trial.cell.method for trial in plan_sweep("all-methods", None, None).trials} == set(METHODS)


@pytest.mark.parametrize(("name", "trials"), [("precise", 18), ("best", 18), ("hard", 15), ("optimizers", 72)])
def test_the_other_presets_plan(name, trials):
    assert len(ids(name)) == trials


@pytest.mark.parametrize("preset", ["paper", "paper-fast"])
@pytest.mark.parametrize("problem", SUITES["paper"])
def test_each_method_of_the_paper_runs_through_every_stage(preset, problem):
    changes = TINY | {"steps": 3, "stages.1.steps": 2, "seeds": 1, "update_every": 2}
    if preset == "paper-fast":
        changes["batch"] = 16
    # Each problem takes another statistic, and so all three are met.
    statistic = ("mean", "std", "kurtosis")[SUITES["paper"].index(problem) % 3]
    for trial in plan_sweep(preset, changes, {"problem": problem, "statistic": statistic}).trials:
        result = trained(Trainer(trial.settings, Catalog(), CPU)).result()
        assert result.status == "finished"
        assert [stage["optimizer"] for stage in result.stages] == [stage.optimizer for stage in trial.settings.stages]
