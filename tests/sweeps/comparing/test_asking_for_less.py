"""A part of the benchmark trains no baseline, has one rank, and is never called the benchmark's result."""

import json
import re
from functools import cache

import pandas as pd
import pytest

import dbpinn
from analysis.statistics.contest import Contest
from analysis.statistics.newcomers import newcomers
from analysis.statistics.pairs import scopes
from dbpinn.api.compare import Asked
from sweeps.compare.comparison import Comparison
from sweeps.record.copying import TrialSource
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from tests.helpers import EXAMPLES

SOAP, OPEN = "benchmark-1-soap", "benchmark-1-open"
NOT_THE_RESULT = "This is not the benchmark's result"
stored = cache(TrialSource)


def played(entry, track, problems=None, tune=None, seeds=None, against=None, changes=None):
    """The trials that the comparison had to train, those that it reports, and its findings."""
    asked = Asked(entry, against, problems, None, tune, seeds, 1.25, changes, (), track)
    comparison = Comparison(plan_sweep(*asked.as_a_sweep(), None, "no-study"), [stored(track)])
    outcomes, trained = {key: row.outcome for key, row in stored(track).rows.items()}, []
    while wanted := comparison.wanted(outcomes, 1):
        trained += wanted
        outcomes |= {trial.id: Outcome("finished", {"l2re": 0.01}) for trial in wanted}
    return trained, *comparison.concluded(outcomes)


@pytest.mark.parametrize(
    ("track", "less", "count"),
    [
        (SOAP, {"problems": "kovasznay_40", "tune": 0, "seeds": 3}, 3),
        (SOAP, {"problems": ["helmholtz", "soliton"], "tune": 3}, 3 * 4 + 20),
        (OPEN, {"problems": "helmholtz"}, 4 * 3 + 7),
    ],
)
def test_only_the_entry_is_trained_and_the_baselines_stay_as_they_were_tuned(track, less, count):
    trained, reported, findings = played("db_avg", track, **less)
    assert [trial.settings.method for trial in trained] == ["db_avg"] * count
    of_baselines = [stored(track).rows[trial.id] for trial in reported if trial.settings.method != "db_avg"]
    assert not any(row.is_tuning for row in of_baselines)
    assert "against the stored tuning of" in findings[0]["sentence"]
    assert NOT_THE_RESULT in findings[0]["sentence"]


def test_a_larger_tuning_budget_is_given_to_the_baselines_too():
    trained, _, _ = played("db_avg", SOAP, "helmholtz", tune=9, seeds=1, against="equal")
    assert {trial.settings.method for trial in trained} == {"db_avg", "equal"}


@pytest.mark.parametrize(
    ("entry", "track", "changes", "departure"),
    [
        ("db_avg+steps=5000", SOAP, None, "it sets steps"),
        ("db_avg+width=64", SOAP, None, "it sets width"),
        ("db_avg", SOAP, {"steps": 5000}, "it sets steps"),
        ("db_ema", SOAP, {"alpha": 0.3}, "it fixes alpha by hand"),
        ("db_avg+time_units=80", OPEN, None, "it sets time_units"),
        ("db_avg+width=64", OPEN, None, None),
        ("network=kan", SOAP, None, None),
    ],
)
def test_an_entrys_own_departures_are_named(entry, track, changes, departure):
    _, _, (finding,) = played(entry, track, "helmholtz", 0, 1, "db", changes)
    own = [text for text in finding["departures"] if "the track's" not in text]
    assert own == ([departure] if departure else [])


@pytest.mark.slow
def test_the_whole_protocol_has_no_departure_until_a_report_leaves_something_out():
    _, _, findings = played("db_avg", SOAP)
    assert [finding["departures"] for finding in findings] == [[]] * 12
    trials = dbpinn.load(SOAP).query("role == 'study'")
    copy = trials[trials.method == "ntk"].assign(method="mine", method_name="mine")
    copy = copy.assign(cell_id=copy.cell_id + "m", trial_id=copy.trial_id + "m")

    def entry(**only):
        (scope,) = scopes(dbpinn.load(pd.concat([trials, copy]), only=only))
        (found,) = newcomers(Contest(scope))
        return " ".join(found.sentences())

    assert f"of 13 on {SOAP}" in entry()
    assert NOT_THE_RESULT not in entry()
    assert f"{NOT_THE_RESULT}: it has 2 of the track's 10 seeds." in entry(seed=[0, 1])


def test_the_dry_run_says_whose_trials_would_run(cli):
    command = [
        "compare",
        "db_avg",
        "--baselines",
        SOAP,
        "--problems=helmholtz",
        "--tune=0",
        "--against=db",
        "--dry-run",
    ]
    assert re.findall(r"^  (\w+) +(\d+)$", cli(*command).out, re.MULTILINE) == [("db_avg", "10")]
    with_more_steps = json.loads(cli(*command, "--set", "steps=5000", "--json").out)
    assert with_more_steps["to_run_by_contender"] == {"db_avg": 10, "db": 10}


@pytest.mark.slow
def test_the_console_and_the_page_give_one_rank_whatever_the_folder_already_holds(tmp_path):
    common = {"baselines": SOAP, "plugins": [EXAMPLES / "geometric_method.py"], "tune": 0, "out": tmp_path}
    for entry, problems, seeds in (("db_avg", ["helmholtz", "soliton"], 1), ("geometric", ["helmholtz"], 2)):
        result = dbpinn.compare(entry, problems=problems, max_seeds=seeds, **common)
        page = dbpinn.report(tmp_path, figures=False).read_text()
        (rank,) = result.ranks
        assert result.trained == 2
        assert rank["of"] == 13
        assert "its tuning budget is 0, and the track's 8" in rank["departures"]
        for text in (str(result), page):
            assert set(re.findall(r"ranks (\d+) of (\d+)", text)) == {(str(rank["rank"]), "13")}
            assert "its tuning budget is 0" in text
            assert f"13 on {SOAP}" not in text


@pytest.mark.slow
@pytest.mark.parametrize("timeout", [None, 600], ids=["forked", "on Ray"])
def test_a_process_that_dies_counts_against_its_contender_on_the_console_and_in_the_report(tmp_path, timeout):
    (plugin := tmp_path / "dies.py").write_text(
        "import os, dbpinn\n"
        "class Dies(dbpinn.Method):\n"
        "    name = 'dies'\n"
        "    def after_step(self, probe):\n"
        "        self.count = getattr(self, 'count', 0) + 1\n"
        "        if self.count == 10 and self.setup.seed == 0:\n"
        "            os._exit(1)\n"
    )
    arguments = {"tune": 0, "max_seeds": 2, "set": {"steps": 20}, "plugins": [plugin], "out": tmp_path / "study"}
    result = dbpinn.compare("dies", "equal", "klein_gordon", trial_timeout=timeout, **arguments)
    (finding,), (verdict,) = result.comparisons, dbpinn.verdicts(result.frame).itertuples()
    assert result.frame.status.tolist().count("failed") == 1
    assert finding["seeds"] == 2
    assert (verdict.seeds, verdict.ratio) == (2, pytest.approx(finding["ratio"]))
