"""A quick look: its rank and its luck on made-up errors, and the command on a small track."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dbpinn
from sweeps.compare.rough_rank import Board
from sweeps.files.tracks import stored_export
from tests.sweeps.made_up import TRACK

PROBLEMS = ["helmholtz_3", "convection_15"]
FEW = ["--baselines", TRACK, "--quick", "--problems", ",".join(PROBLEMS), "--set", "steps=20"]
MINE = """
import dbpinn

class Mine(dbpinn.Method):
    name = "mine"

    class Options(dbpinn.Options):
        weight: float = 3.0
        unused: bool = True

    def start(self):
        self.weights[1:] = self.options.weight
"""
BASELINES = {
    "good": {"a": [0.01, 0.04], "b": [0.1, 0.1]},
    "poor": {"a": [0.005, 0.005], "b": [2.0, 8.0]},
}


def test_an_entry_is_ranked_by_its_geometric_mean_and_set_against_the_one_leader():
    board = Board(BASELINES, "ab")
    place = board.place({"a": [0.01], "b": [0.8]})
    assert board.leader == "good"
    assert place.rank == 2
    assert place.by_problem == pytest.approx({"a": 0.5, "b": 8})
    assert place.ratio == pytest.approx(2)


def test_a_trial_that_broke_down_counts_as_its_problems_worst_and_a_missing_problem_leaves_no_rank():
    board = Board(BASELINES, "ab")
    assert board.place({"a": [math.inf], "b": [math.inf]}).by_problem == pytest.approx({"a": 50, "b": 80})
    assert board.place({"a": [0.02]}).rank is None


def test_luck_on_one_problem_is_that_of_a_two_sample_t_test():
    ours, theirs = [0.02, 0.05], [0.01, 0.04, 0.03, 0.02]
    low, high = stats.ttest_ind(np.log(ours), np.log(theirs)).confidence_interval()
    luck = Board({"leader": {"a": theirs}}, "a").luck({"a": ours}, "a")
    assert luck == pytest.approx(math.exp((high - low) / 2))


def test_a_copy_of_the_leader_stays_within_its_luck_about_19_times_in_20():
    rng, scatters, within = np.random.default_rng(0), {"a": 0.2, "b": 0.5, "c": 1.0}, 0
    for _ in range(400):
        leader, entry = ({p: list(rng.lognormal(-8, s, count)) for p, s in scatters.items()} for count in (10, 2))
        board = Board({"leader": leader}, scatters)
        within += abs(math.log(board.place(entry).ratio)) < math.log(board.luck(entry, scatters))
    assert 0.92 < within / 400 < 0.98


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["db", "--quick"], "needs stored baselines"),
        (["db", "gw", *FEW], "one contender at a time"),
        (["db", *FEW, "--tune", "4"], "--tune does not go with --quick"),
        (["db", *FEW, "--recipe", "fast"], "--recipe does not go with --quick"),
        (["db", *FEW, "--set", "noise=0.1"], "could not be compared"),
        (["db", *FEW, "--set", "lr_factor=1,2"], "one variant at a time"),
        (["db", *FEW, "--against", "fixd"], "fixed"),
        (["db", "--baselines", TRACK, "--quick", "--problems", "wave,helmholtz_3"], "no baseline on wave"),
    ],
)
def test_what_a_quick_look_cannot_do_is_refused_before_it_writes_anything(small_track, cli, tmp_path, arguments, cause):
    done = cli("compare", *arguments)
    assert done.code == 2
    assert cause in done.err
    assert not list(tmp_path.iterdir())


def test_the_dry_run_of_a_quick_look(small_track, cli):
    assert json.loads(cli("compare", "rba", *FEW, "--dry-run", "--json").out)["to_run_by_contender"] == {"rba": 2}


def mean_log_errors(trials):
    """(method, problem), straight from the columns of an export."""
    logs = np.log(trials.l2re)
    return logs.groupby([trials.method, trials.problem]).mean().unstack()[PROBLEMS]


@pytest.mark.slow
def test_a_days_variants_from_the_command(small_track, cli, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(MINE)
    command = ["compare", "mine", "--plugin", plugin, *FEW, "--max-seeds", 2]
    first = json.loads(cli(*command, "--json").out)
    trials = dbpinn.load(first["out"])
    assert set(zip(trials.method, trials.seed, strict=True)) == {("mine", 2000), ("mine", 2001)}
    assert first["trained"] == 4
    assert first["seconds"] == pytest.approx(trials.seconds.sum())
    stored = mean_log_errors(pd.read_csv(stored_export(TRACK), low_memory=False).query("role == 'study'"))
    ours, leader = mean_log_errors(trials).loc["mine"], stored.mean(axis=1).idxmin()
    assert first["by_problem"] == pytest.approx(np.exp(ours - stored.loc[leader]).to_dict())
    assert first["rank"] == 1 + (stored.mean(axis=1) < ours.mean()).sum()
    assert not list(tmp_path.rglob("index.html"))

    again = json.loads(cli(*command, "--json").out)
    assert again == first | {"trained": 0, "seconds": 0}
    assert "the very same predictions as now" in cli(*command, "--set", "unused=false").out
    plugin.write_text(MINE.replace("3.0", "30.0"))
    edited = json.loads(cli(*command, "--json").out)
    assert edited["trained"] == 4
    assert edited["by_problem"] != first["by_problem"]
    assert [variant["by_problem"] for variant in edited["earlier"]] == [first["by_problem"]] * 2
    (old_code,) = edited["earlier"][0]["code"]
    legend = cli(*command).out
    assert legend.count("code in plugins/mine-") == 3
    assert legend.count(f"code in plugins/{old_code}") == 2
    assert cli("report", first["out"], "--no-figures").code == 0


@pytest.mark.slow
def test_a_class_from_python_whose_crashes_count_against_it(small_track, tmp_path):
    class Brittle(dbpinn.Method):
        name = "brittle"

        def after_step(self, probe):
            self.count = getattr(self, "count", 0) + 1
            assert self.count < 10, "loss is NaN"

    found = dbpinn.compare(Brittle, problems="helmholtz_3", baselines=TRACK, quick=True, out=tmp_path)
    assert (found.rank, found.trained, found.failed) == (4, 1, 1)
    assert "loss is NaN" in str(found)
