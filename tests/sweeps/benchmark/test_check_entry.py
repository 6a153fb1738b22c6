"""The check of an entry: its protocol from the export alone, and its claim on fresh trials."""

import json
import math
import random
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import dbpinn
from benchmarks.power import check_passes
from sweeps.benchmark.retest import Retest, baseline_to_retest
from sweeps.files import reading, tracks
from sweeps.record.outcome import Outcome
from sweeps.verdict.estimate import estimate
from tests.helpers import EXAMPLES
from tests.sweeps.made_up import PROBLEMS, SMALL_TRACK, TRACK, finished, made_up, played_entry

PLUGIN = EXAMPLES / "geometric_method.py"
IDS = ["trial_id", "cell_id", "context_id"]
SOLVER = """
import dbpinn

class ZeroOptions(dbpinn.Options):
    size: float = 1.0

class Zero(dbpinn.Solver):
    name, Options = "zero", ZeroOptions
    tuning = {"size": (0.1, 10.0)}

    def solve(self, task):
        return {}
"""


@cache
def honest_entry():
    return played_entry("geometric", plugins=[PLUGIN])


@pytest.fixture
def entry(small_track):
    return honest_entry()


def faults_of(frame, folder, plugin=PLUGIN):
    frame.to_csv(folder / "entry.csv", index=False)
    (checked,) = dbpinn.check_entry(plugin, folder / "entry.csv", 0)
    return " ".join(checked.faults)


def own(frame, role):
    return frame.index[(frame.method == "geometric") & (frame.role == role)]


def test_an_entry_that_kept_to_the_protocol_passes(entry, tmp_path):
    assert faults_of(entry.frame(), tmp_path) == ""


def test_a_trial_that_is_left_out_is_found(entry, tmp_path):
    frame = entry.frame()
    assert "lacks 1 of the 15 reported trials" in faults_of(frame.drop(own(frame, "study")[0]), tmp_path)
    assert "lacks 1 of the 27 tuning trials" in faults_of(frame.drop(own(frame, "search")[-1]), tmp_path)


def test_a_configuration_that_its_tuning_did_not_choose_is_found(entry, tmp_path):
    frame = entry.frame()
    untuned = played_entry("geometric", plugins=[PLUGIN], tune=0).frame()
    swapped = pd.concat([frame.drop(own(frame, "study")), untuned.loc[own(untuned, "study")]])
    assert "15 trials beyond the protocol's" in faults_of(swapped, tmp_path)


def test_other_code_is_found(entry, tmp_path):
    (tmp_path / "edited.py").write_text(
        PLUGIN.read_text().replace("self.log_weights.exp()", "2 * self.log_weights.exp()")
    )
    assert "lacks 27 of the 27 tuning trials" in faults_of(entry.frame(), tmp_path, tmp_path / "edited.py")


def test_the_plug_in_of_another_entry_is_refused(entry, tmp_path):
    with pytest.raises(dbpinn.InputError, match=r"has trials of geometric, which .*lion_optimizer.py does not define"):
        faults_of(entry.frame(), tmp_path, EXAMPLES / "lion_optimizer.py")


def test_a_pass_without_fresh_trials_says_so(entry, tmp_path):
    entry.frame().to_csv(tmp_path / "entry.csv", index=False)
    (checked,) = dbpinn.check_entry(PLUGIN, tmp_path / "entry.csv", 0)
    assert "Its errors were not tested" in str(checked)


def test_a_worsened_baseline_is_found(entry, tmp_path):
    frame = entry.frame()
    frame.loc[(frame.method == "db") & (frame.seed == 0), "l2re"] *= 1.2
    assert "differs from the stored baselines in 3 trials" in faults_of(frame, tmp_path)


def test_a_larger_budget_of_steps_is_found(small_track, tmp_path):
    frame = played_entry("geometric+steps=3000", plugins=[PLUGIN]).frame()
    assert faults_of(frame, tmp_path) == "it sets steps."


def test_an_entry_that_names_the_default_method_is_replayed_with_that_methods_tuning(small_track, tmp_path):
    frame = played_entry("db+network=kan").frame()
    assert faults_of(frame, tmp_path) == ""


def test_a_solver_passes_in_another_folder_and_its_second_run_is_found(small_track, tmp_path):
    for folder in ("ours", "theirs"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "zero.py").write_text(SOLVER)
    (tmp_path / "theirs" / "helper.py").write_text("SIZE = 1\n")
    ours, theirs = (
        played_entry("solver=zero", plugins=[tmp_path / folder / "zero.py"]).frame() for folder in ("ours", "theirs")
    )
    ours_alone = ours[ours.method == "zero"]
    assert not set(ours_alone.trial_id) & set(theirs.trial_id)
    # Only the open track takes solvers.
    assert faults_of(ours, tmp_path, tmp_path / "theirs" / "zero.py") == "it sets solver."
    twice = pd.concat([theirs, ours_alone[ours_alone.seed == 0]])
    assert "3 trials beyond the protocol's" in faults_of(twice, tmp_path, tmp_path / "theirs" / "zero.py")


def test_an_honest_entry_passes_after_a_spreadsheet_has_saved_it(small_track, tmp_path):
    """Its tuning errors are so close that two digits reverse some of the calls."""

    def outcome_of(trial):
        return finished(0.012 * math.exp(np.random.default_rng(int(trial.id, 16)).normal(0, 0.05)))

    frame = played_entry("geometric", outcome_of, plugins=[PLUGIN]).frame().assign(weigh_boundary="TRUE")
    first, second = own(frame, "study")[:2]
    frame.loc[frame.cell_id == frame.cell_id[first], "cell_id"] = "1,23457E+15"
    frame.loc[second, "trial_id"] = "9,87E+240"
    path = tmp_path / "entry.csv"
    frame.to_csv(
        path, index=False, sep=";", decimal=",", float_format="%.1E", encoding="utf-8-sig", lineterminator="\r\n"
    )
    (checked,) = dbpinn.check_entry(PLUGIN, path, 0)
    assert checked.faults == []


def test_the_steadiest_of_the_three_best_baselines_is_trained_again():
    noise = np.random.default_rng(0).normal(size=(10, 3))
    lead_and_scatter = {"erratic": (4, 1), "steady": (3, 0.3), "third": (2, 0.5), "steadiest, but behind": (1, 0.1)}
    claims = {name: estimate(lead + scatter * noise, PROBLEMS) for name, (lead, scatter) in lead_and_scatter.items()}
    assert baseline_to_retest(claims) == "steady"


def retest_of(entry, most_seeds=10):
    pair = entry.campaign.pairs[-1]
    allocation = entry.campaign.allocation(entry.outcomes)
    claimed = allocation.duel([pair], entry.outcomes, entry.campaign.rule).estimate
    return Retest(pair, allocation, claimed, most_seeds, random.Random(0))


def test_fresh_trials_come_in_pairs_with_new_seeds_and_constants_near_the_defaults(entry):
    trials = retest_of(entry).wanted({}, 1)
    assert len(trials) == 4 * 3 * 2
    for ours, theirs in zip(trials[::2], trials[1::2], strict=True):
        assert (ours.cell.method, theirs.cell.method) == ("geometric", "db")
        assert (ours.seed, ours.cell.context) == (theirs.seed, theirs.cell.context)
        assert ours.cell.settings.lr_factor == entry.comparisons[0].tuned[0]["lr_factor"]
    assert len({trial.seed for trial in trials} - set(range(3000))) == 12
    speeds = {trial.settings.parameters["speed"] for trial in trials if trial.cell.problem == "convection_15"}
    assert len(speeds) == 4
    assert all(15 / 1.1 <= speed <= 15 * 1.1 for speed in speeds)


@pytest.mark.parametrize(("exaggeration", "passes"), [(1, True), (1.5, False)])
def test_a_clear_answer_takes_only_the_first_seeds(entry, exaggeration, passes):
    retest = retest_of(entry)
    outcomes = {}
    for trial in retest.wanted({}, 1):
        outcomes[trial.id] = finished(made_up(trial).error * (exaggeration if trial.cell.method == "geometric" else 1))
    assert retest.wanted(outcomes, 1) == []
    assert retest.result(outcomes).passes == passes


def test_a_claim_does_not_pass_if_no_fresh_trial_counts(entry):
    retest = retest_of(entry, most_seeds=4)
    outcomes = {trial.id: Outcome("missing") for trial in retest.wanted({}, 1)}
    assert not retest.result(outcomes).passes


@pytest.mark.parametrize("scatter", [0.3, 0.8])
def test_a_claim_that_is_half_again_too_good_fails_nine_times_in_ten_and_an_honest_one_passes(scatter):
    rng = np.random.default_rng(0)

    def share_that_passes(exaggeration):
        draws = rng.normal(0, scatter, (500, 2, 10, 10))
        return np.mean([check_passes(claimed - math.log(exaggeration), fresh) for claimed, fresh in draws])

    assert share_that_passes(1.5) <= 0.1
    assert share_that_passes(1) >= 0.93


@pytest.mark.slow
def test_a_real_entry_passes_and_fails_once_its_errors_are_cut(small_track, cli, tmp_path, monkeypatch):
    """A copy of db on a track of one problem, whose one baseline is db."""
    one_problem = SMALL_TRACK | {"grid": {"problem": PROBLEMS[:1], "method": ["db"]}, "seeds": 2}
    (tmp_path / f"{TRACK}.yaml").write_text(
        json.dumps(one_problem | {"settle": {"against": ["db"], "every_seed": True}})
    )
    monkeypatch.setitem(reading.PRESETS, TRACK, tmp_path / f"{TRACK}.yaml")
    monkeypatch.setattr(tracks, "STORED", tmp_path)
    dbpinn.sweep({"recipe": TRACK, "seeds": 2, "grid": one_problem["grid"]}, out="baselines")
    tracks.stored_export(TRACK).write_text(dbpinn.export("baselines"))
    (tmp_path / "twin.py").write_text(
        "from dbpinn_core.weighting import gradient\n\nclass Twin(gradient.DB):\n    name = 'twin'\n"
    )
    (comparison,) = dbpinn.compare("twin", baselines=TRACK, plugins=["twin.py"], out="study").comparisons
    assert comparison.ratio == 1

    (tmp_path / "honest.csv").write_text(dbpinn.export("study"))
    honest = cli("check", "twin.py", "--entry", "honest.csv", "--repeat", 2)
    assert honest.code == 0, honest.err
    assert re.search(r"claims 1.00 times the error of db, and has 1.00 in 4 trials", honest.out)

    frame = pd.read_csv("honest.csv", dtype=dict.fromkeys(IDS, str))
    frame.loc[frame.method == "twin", "l2re"] /= 1.5
    frame.to_csv("cut.csv", index=False)
    cut = cli("check", "twin.py", "--entry", "cut.csv", "--repeat", 2, "--json")
    (checked,) = json.loads(cut.out)["contenders"]
    assert cut.code == 1
    assert checked["retest"]["claimed"] == pytest.approx(1 / 1.5)
