"""The leaderboard, ranks and summaries, against hand calculations."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dbpinn
from analysis.statistics.leaderboard import leaderboards
from tests.analysis.made_up import cell, study


def test_the_leaderboard_by_hand(tmp_path):
    trials = study(
        tmp_path, cell("db", [0.01, 0.04], seconds=[4, 4]), cell("equal", [0.04, "diverged"], seconds=[2, 2])
    )
    best, other = dbpinn.leaderboard(trials).itertuples()
    assert (best.method, best.relative) == ("db", 1)
    assert (best.error, best.seconds) == pytest.approx((0.02, 4))
    assert (other.relative, other.failure_rate) == pytest.approx((10, 0.5))
    assert np.isnan(other.relative_at_equal_time)


def test_the_grid_holds_every_contender_and_only_complete_ones_are_ranked(tmp_path):
    cells = [cell("equal", [0.4]), cell("equal", [0.1], "wave"), cell("db", [0.1]), cell("db", [0.2], "wave")]
    (board,) = leaderboards(study(tmp_path, *cells, cell("gw", [0.05], "wave")))
    assert [(row.method, row.rank, row.wins) for row in board.standings] == [
        ("db", 1, 1),
        ("equal", 2, 0),
        ("gw", None, 1),
    ]
    np.testing.assert_allclose(board.ratios, [[1, 4], [4, 2], [np.nan, 1]])
    np.testing.assert_array_equal(board.ranks, [[1, 3], [2, 2], [np.nan, 1]])
    assert board.frame().worst_problem.tolist() == ["Wave", "Klein-Gordon"]


def test_its_interval_is_that_of_the_verdict_and_of_the_printed_table(tmp_path):
    rng = np.random.default_rng(0)
    trials = study(tmp_path, *(cell(m, rng.lognormal(mean, 0.3, 8)) for m, mean in (("equal", -4), ("db", -3))))
    behind = dbpinn.leaderboard(trials).iloc[1]
    (verdict,) = dbpinn.verdicts(trials).itertuples()
    assert (behind.low, behind.high, behind.verdict) == (verdict.low, verdict.high, verdict.verdict)
    page = dbpinn.report(trials, out=tmp_path, figures=False)
    (table,) = page.parent.glob("tables/leaderboard*.md")
    for printed in (page, table):
        assert f"{behind.low:.2f} to {behind.high:.2f}" in printed.read_text()


def test_no_selection_changes_a_verdict(tmp_path):
    rng = np.random.default_rng(0)
    whole = study(tmp_path, *(cell(method, rng.lognormal(-3, 0.3, 6)) for method in ("equal", "ntk", "gw", "db")))
    part = dbpinn.load(tmp_path / "study.csv", only={"method": ["equal", "ntk"]})
    pd.testing.assert_frame_equal(dbpinn.verdicts(part), dbpinn.verdicts(whole).head(1))


@pytest.mark.parametrize("contenders", [3, 10])
def test_equal_contenders_of_a_plain_sweep_get_a_false_verdict_in_at_most_5_per_cent_of_studies(contenders, tmp_path):
    rng, seeds = np.random.default_rng(0), 10
    cells = [cell(f"method{number}", rng.lognormal(-3, 0.3, seeds)) for number in range(contenders)]
    (board,) = leaderboards(study(tmp_path, *cells))
    critical = stats.t.isf(board.standings[-1].against_leader.rule.level(seeds) / 2, seeds - 1)

    logs = rng.normal(size=(5000, contenders, seeds))
    a, b = np.triu_indices(contenders, 1)
    t = stats.ttest_rel(logs[:, a], logs[:, b], axis=2).statistic
    assert 0.025 < (abs(t) > critical).any(axis=1).mean() < 0.05


def test_verdicts_by_problem(tmp_path):
    cells = [cell("equal", [0.4]), cell("equal", [0.1], "wave"), cell("db", [0.1]), cell("db", [0.2], "wave")]
    found = dbpinn.verdicts(study(tmp_path, *cells), by_problem=True)
    assert found.set_index("problems").ratio.to_dict() == pytest.approx({"Klein-Gordon": 0.25, "Wave": 2})


def test_no_error_is_clipped_and_held_out_scores_are_named(tmp_path):
    unreferenced = {"problem": "own", "l2re": [None] * 2, "mae": [None] * 2}
    cells = [cell("db", [1.42] * 2), cell("db", [0] * 2, held_out=[1.42] * 2, **unreferenced)]
    cells += [cell("equal", [2, "diverged"]), cell("equal", [0] * 2, held_out=[2, 2], **unreferenced)]
    board = dbpinn.leaderboard(study(tmp_path, *cells))
    assert board.error.tolist() == pytest.approx([1.42, 2])
    assert board.metric[0] == "L2RE and held-out score"


def test_it_uses_the_seeds_that_all_contenders_have(tmp_path):
    board = dbpinn.leaderboard(study(tmp_path, cell("db", [0.2] * 3 + [0.001] * 7), cell("mine", [0.1] * 3)))
    assert board[["method", "seeds"]].to_numpy().tolist() == [["mine", 3], ["db", 3]]
    assert board.relative.tolist() == pytest.approx([1, 2])


def test_a_problem_with_one_seed_leaves_the_others_theirs(tmp_path):
    cells = [cell("db", [0.4, 0.01, 0.01]), cell("gw", [0.1] * 3), cell("db", [0.1], "wave"), cell("gw", [0.1], "wave")]
    board = dbpinn.leaderboard(study(tmp_path, *cells))
    assert board.set_index("method").relative.to_dict() == pytest.approx({"db": 1, "gw": 25 ** (1 / 6)})


def test_only_equal_budgets_give_a_ratio_at_equal_time(tmp_path):
    cells = (cell(m, [error] * 3, changes={"max_seconds": 3}) for m, error in (("db", 0.01), ("gw", 0.02)))
    assert dbpinn.leaderboard(study(tmp_path, *cells)).relative_at_equal_time.tolist() == pytest.approx([1, 2])


@pytest.mark.parametrize("apart", [{"device": ["cpu (b)"] * 2}, {"launch": ["earlier"] * 2}])
def test_seconds_from_another_machine_or_command_are_not_shown(apart, tmp_path):
    here = {"device": ["cpu (a)"] * 2, "launch": ["now"] * 2, "seconds": [77, 77]}
    for ours, seconds in ((here, 77), (here | apart, math.nan)):
        trials = study(tmp_path, cell("gw", [0.2, 0.3], **here), cell("db", [0.1, 0.2], **ours))
        assert dbpinn.leaderboard(trials).seconds.tolist() == pytest.approx([seconds] * 2, nan_ok=True)


def test_trials_that_differ_in_more_than_the_seed_are_never_pooled_or_paired(tmp_path):
    cells = cell("db", [1, 2]), cell("gw", [3, 4], changes={"width": 8}), cell("gw", [5, 6], recipe="paper")
    trials = study(tmp_path, *cells)
    assert sorted(dbpinn.summarize(trials).error_mean) == [1.5, 3.5, 5.5]
    for statistic in (dbpinn.leaderboard, dbpinn.verdicts, dbpinn.pooled_claims, dbpinn.ranks):
        assert statistic(trials).empty


def test_summaries_by_hand(tmp_path):
    trials = study(tmp_path, cell("db", [0.01, 0.02, 0.06, "diverged", "failed", "missing"]))
    (row,) = dbpinn.summarize(trials).itertuples()
    assert (row.finished, row.diverged, row.failed, row.missing) == (3, 1, 1, 1)
    found = row.error_mean, row.error_std, row.error_median, row.error_geometric_mean
    assert found == pytest.approx((0.03, math.sqrt(7) / 100, 0.06, 12 ** (1 / 3) / 100))


def test_ranks_and_profiles_count_a_diverged_trial_as_the_worst(tmp_path):
    cells = [cell("equal", [4, 9]), cell("db", [1, "diverged"]), cell("gw", [0.1])]
    trials = study(tmp_path, *cells, cell("equal", [3, 2], "wave"), cell("db", [2, 2], "wave"))
    assert dbpinn.ranks(trials).set_index("arm").mean_rank.to_dict() == {"Equal weights": 1.625, "DB-PINN": 1.375}
    steps = dbpinn.profiles(trials)[["factor", "share"]].to_numpy().tolist()
    assert steps == [[1, 0.75], [1, 0.5], [1.5, 0.75], [4, 1]]
