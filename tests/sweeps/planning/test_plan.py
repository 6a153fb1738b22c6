"""From a sweep's grids to its cells and trials."""

import json

import pytest

import dbpinn
from dbpinn import InputError
from sweeps.files.contenders import Contender
from sweeps.planning.cells import Cell, cells_of, in_running_order
from sweeps.run.request import plan_sweep

GRID = {"problem": "klein_gordon", "method": ["equal", "gw", "db", "db_ema"], "seeds": 2, "lr": 1e-3}
GRID |= {"statistic": ["mean", "std"], "alpha": [0.5, 0.01]}


def cells(sweep):
    return list(cells_of(plan_sweep(sweep, None, None).trials).values())


def test_an_axis_that_a_method_lacks_does_not_multiply_it():
    trials = plan_sweep(GRID, None, None).trials
    assert len(trials) == 2 * (1 + 4 + 2 + 4)
    assert {trial.settings.stages[0].lr for trial in trials} == {0.001}
    assert len({trial.cell.context for trial in trials}) == 1


def test_a_cells_contender_has_the_options_that_reach_its_method():
    grid = {"problem": ["wave", "Cavity"], "method": ["equal", "DB"], "statistic": ["mean", "std"], "width": 8}
    problems = {}
    for cell in cells(grid):
        problems.setdefault(str(cell.contender), []).append(cell.problem)
    assert list(problems) == ["equal", "db+statistic=mean", "db+statistic=std"]
    assert list(problems.values()) == 3 * [["wave", "cavity"]]


def test_a_contenders_own_settings_leave_it_in_the_context_of_the_others():
    plain, muon = cells({"problem": "wave", "contender": ["gw", "gw+optimizer=muon"], "width": 8})
    assert muon.context == plain.context
    assert muon.changes == {"width": 8}
    assert muon.variant == {"contender": "optimizer=muon"}


def test_a_stored_cell_is_read_back_whole():
    (cell,) = cells({"problem": "wave", "contender": "gw+optimizer=muon"})
    stored = Cell(**json.loads(cell.model_dump_json()))
    assert stored.settings == cell.settings
    assert stored.contender == Contender.parse("gw+optimizer=muon")


def test_only_chooses_seeds():
    plan = plan_sweep({"problem": "wave", "seeds": 3}, None, {"seed": 1})
    assert [trial.seed for trial in plan.trials] == [1]


def test_fixed_weights_must_name_real_terms():
    with pytest.raises(InputError, match=r"unknown term 'bcs'\. Did you mean 'bc'"):
        plan_sweep("quickstart", {"method": "fixed", "weights": {"bcs": 2}}, None)


def test_an_estimate_grows_with_the_work_and_creates_nothing(tmp_path):
    def estimate(steps):
        return dbpinn.dry_run({"problem": "wave", "steps": steps}, out=tmp_path / "s", estimate=True)["estimate"]

    short, long = estimate(1000), estimate(10**7)
    assert long["trial_hours"] > 100 * short["trial_hours"] > 0
    assert long["peak_gb"] > 0.2
    assert not (tmp_path / "s").exists()


def test_whole_seeds_run_first_and_within_a_seed_the_longest_trials():
    trials = plan_sweep({"problem": "wave", "steps": [10, 1000], "seeds": 2}, None, None).trials
    assert [(t.seed, t.settings.steps) for t in in_running_order(trials)] == [(0, 1000), (0, 10), (1, 1000), (1, 10)]


@pytest.mark.parametrize("key", ["method", "contender"])
def test_a_search_may_choose_the_method(key, tmp_path):
    (tmp_path / "a.yaml").write_text(f"grid: {{problem: wave}}\nsearch: {{space: {{{key}: [GW, equal]}}}}")
    plan = plan_sweep(tmp_path / "a.yaml", None, None)
    (point,) = plan.points
    cell = plan.maker.cell(point.request.with_shared(plan.sweep.search.first_point))
    assert (cell.method, str(cell.contender)) == ("gw", "gw")


@pytest.mark.parametrize(("grid", "missing"), [("problem: wave", "method"), ("method: db", "problem")])
def test_a_file_must_name_a_problem_and_a_method(grid, missing, tmp_path):
    (tmp_path / "a.yaml").write_text(f"grid: {{{grid}}}")
    with pytest.raises(InputError, match=f"{missing}: is missing. Add one of"):
        plan_sweep(tmp_path / "a.yaml", None, None)
