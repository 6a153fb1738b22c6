"""Running a sweep, looking ahead at one, and going on with a study."""

import json

import pytest

import dbpinn
from dbpinn_core.training.trainer import Trainer
from sweeps.run.sweep import SweepResult
from tests.helpers import TINY

SMALL = {"problem": "wave", "method": ["equal", "db"], "seeds": 1, "set": TINY | {"steps": 2}}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dry_run_records_nothing(tmp_path):
    preview = dbpinn.dry_run(SMALL)
    assert (preview.trials, preview.done, preview.to_run) == (2, 0, 2)
    assert list(tmp_path.iterdir()) == []


def test_suites_stand_wherever_a_problem_does():
    assert dbpinn.dry_run({"problem": ["paper", "rod_si"], "seeds": 1}).trials == 7
    assert dbpinn.dry_run({"problem": ["wave", "applied"], "seeds": 1}, only={"problem": "paper"}).trials == 1


def test_a_folder_goes_on_with_all_its_sweeps_and_trains_what_the_preview_said(cli):
    first = dbpinn.sweep(SMALL | {"name": "first"}, out="study")
    second = dbpinn.sweep(SMALL | {"name": "second", "method": "gw"}, out="study")
    assert (first.trials, first.trained, first.finished, first.failed) == (2, 2, 2, 0)
    assert list(second.frame.trial_id) == second.trial_ids

    preview = dbpinn.dry_run("study", set={"seeds": 2})
    assert [(cell.trials, cell.done) for cell in preview.cells] == [(2, 1)] * 3
    assert preview.to_run_by_contender == {"equal": 1, "db": 1, "gw": 1}
    assert preview["to_run"] == 3

    both = json.loads(cli("sweep", "study", "--set", "seeds=2", "--json").out)
    assert (both["trials"], both["trained"], both["finished"]) == (6, 3, 6)
    assert set(both["trial_ids"]) > {*first.trial_ids, *second.trial_ids}


def test_a_function_for_progress_is_told_the_end():
    told = []
    dbpinn.sweep(SMALL, progress=told.append)
    assert (told[-1].done, told[-1].total) == (2, 2)


def test_a_trial_of_two_sweeps_counts_once_and_as_it_ended_last(tmp_path):
    first = SweepResult("first", tmp_path, 2, {"a": "finished", "b": "failed"}, {"b": "out of memory."}, [], [])
    second = SweepResult("second", tmp_path, 1, {"a": "finished", "b": "finished"}, {}, [], [])
    both = SweepResult.combined([first, second])
    assert both.trial_ids == ["a", "b"]
    assert (both.trials, both.finished, both.failed) == (2, 2, 0)


def test_a_sweep_prints_its_own_failures_only(cli, monkeypatch, tmp_path):
    def raising(trainer, *_):
        raise ValueError(f"{trainer.settings.method} is broken")

    monkeypatch.setattr(Trainer, "advance", raising)
    dbpinn.train("wave", "db", set=SMALL["set"], out="study")
    (tmp_path / "sweep.yaml").write_text(
        json.dumps({"grid": {"problem": "wave", "method": "gw"}, "seeds": 1, "set": SMALL["set"]})
    )
    done = cli("sweep", "sweep.yaml", "--out", "study")
    assert done.code == 1
    assert "gw is broken" in done.err
    assert "db is broken" not in done.err


def test_running_a_part_of_a_sweep_leaves_the_rest_missing(monkeypatch):
    with monkeypatch.context() as interrupted:
        interrupted.setattr("sweeps.tune.scheduler.Scheduler.run_all", lambda *_: None)
        dbpinn.sweep(SMALL, out="study")
    assert dbpinn.sweep(SMALL, out="study", only={"method": "db"}).trials == 1
    assert dbpinn.status("study")["missing"] == 1
    assert dbpinn.dry_run("study").to_run == 1
