"""Pooled claims and the leaderboard, against hand calculations."""

import numpy as np
import pytest

import dbpinn
from tests.analysis.made_up import cell, study
from tests.helpers import ROOT


def test_the_pooled_ratios_of_the_committed_study():
    claims = dbpinn.pooled_claims(dbpinn.load(ROOT / "docs/results/paper-fast.csv"))
    pooled = claims[claims.task == "All problems"].set_index("claim")[["ratio", "t_low", "t_high"]].round(2)
    assert pooled.loc["The running mean beats EMA"].tolist() == [0.75, 0.60, 0.93]
    assert pooled.loc["Inter-balancing helps"].tolist() == [1.22, 1.05, 1.43]
    assert pooled.loc["DB beats GW for each statistic"].tolist() == [0.87, 0.65, 1.17]


def test_a_verdict_names_its_rivals_and_pairs_seeds_within_each_problem(tmp_path):
    cells = [cell("db", [0.01] * 7), cell("equal", [0.04] * 6 + ["missing"])]
    cells += [cell("db", [0.01] * 7, "wave"), cell("equal", [5, "diverged", *[1] * 5], "wave")]
    pooled, *by_problem = dbpinn.pooled_claims(study(tmp_path, *cells)).itertuples()
    assert (pooled.against, pooled.verdict, pooled.seeds, pooled.failures_against) == ("Equal", "better", 6, "7/13")
    assert [row.ratio for row in (pooled, *by_problem)] == pytest.approx(
        [0.05 / 5 ** (1 / 14), 0.25, 0.01 / 5 ** (1 / 7)]
    )


def test_the_leaderboard_by_hand(tmp_path):
    slow = cell("db", [0.01, 0.04], seconds=[4, 4], **{"error_after.0.1": [1, 1], "error_after.0.5": [0.1, 0.2]})
    trials = study(tmp_path, slow, cell("equal", [0.04, "diverged"], seconds=[2, 2]))
    best, other = dbpinn.leaderboard(trials).itertuples()
    assert (best.method, best.relative, best.seconds) == ("db", 1, 4) and best.error == pytest.approx(0.02)
    assert (other.relative, other.failure_rate) == pytest.approx((10, 0.5))
    assert np.isnan(other.relative_at_equal_time)


def test_no_error_is_clipped_and_held_out_scores_are_named(tmp_path):
    unreferenced = {"problem": "own", "l2re": [None] * 2, "mae": [None] * 2}
    cells = [cell("db", [1.42] * 2), cell("db", [0] * 2, held_out=[1.42] * 2, **unreferenced)]
    cells += [cell("equal", [2, "diverged"]), cell("equal", [0] * 2, held_out=[2, 2], **unreferenced)]
    board = dbpinn.leaderboard(trials := study(tmp_path, *cells))
    assert board.error.tolist() == pytest.approx([1.42, 2]) and board.metric[0] == "L2RE and held-out score"
    written = dbpinn.report(trials, out=tmp_path, figures=False).parent / "tables/leaderboard-fast.md"
    assert "own is the held-out score, which is pooled with the others' L2RE" in written.read_text()


def test_the_leaderboard_uses_the_seeds_that_all_methods_have(tmp_path):
    board = dbpinn.leaderboard(study(tmp_path, cell("db", [0.2] * 3 + [0.001] * 7), cell("mine", [0.1] * 3)))
    assert board[["method", "seeds"]].to_numpy().tolist() == [["mine", 3], ["db", 3]]
    assert board.relative.tolist() == pytest.approx([1, 2])


def test_a_users_method_is_set_against_its_best_rival(tmp_path):
    wobble = np.tile([1, 1.1, 0.9], 4)
    weak = [cell(method, 0.4 * wobble[::-1]) for method in ("equal", "uncertainty", "rba", "config")]
    claims = dbpinn.pooled_claims(study(tmp_path, cell("mine", 0.01 * wobble), cell("ntk", [0.005] * 12), *weak))
    assert claims[["against", "verdict"]].to_numpy().tolist() == [["NTK", "worse"]] * 2


def test_only_equal_budgets_give_a_figure_at_equal_time(tmp_path):
    cells = (cell(m, [error] * 3, changes={"max_seconds": 3}) for m, error in (("db", 0.01), ("gw", 0.02)))
    assert dbpinn.leaderboard(study(tmp_path, *cells)).relative_at_equal_time.tolist() == pytest.approx([1, 2])
