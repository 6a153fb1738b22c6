"""Running a sweep, looking ahead at one, and going on with a study."""

import json

import pytest

import dbpinn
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
