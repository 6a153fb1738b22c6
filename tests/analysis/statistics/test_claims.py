"""The paper's claims, against hand calculations."""

import numpy as np
import pytest

import dbpinn
from analysis.statistics.claims import reported_claims
from analysis.statistics.leaderboard import leaderboards
from tests.analysis.made_up import cell, study

WOBBLE = np.tile([1, 1.1, 0.9, 1.05], 3)


def pooled(trials):
    claims = dbpinn.pooled_claims(trials)
    return claims[claims.task == "All problems"].set_index("claim")


def test_each_claim_gets_its_verdict(tmp_path):
    base = np.tile([1, 2, 4, 3], 3) / 1000
    quick = {"steps_to.0.01": [100, 110, 90, 100] * 3, "steps_to.0.001": [900, None, None, None] * 3}
    slow = {"steps_to.0.01": [800, 900, 700, None] * 3}
    trials = study(
        tmp_path,
        cell("db", base, weight_fluctuation=base, **quick),
        cell("gw", 3 * base * WOBBLE, weight_fluctuation=base * WOBBLE / 5, **slow),
        cell("equal", ["diverged"] * 12),
        cell("db_avg", base * WOBBLE),
        cell("db_no_balance", 2 * base),
        cell("db_ema", 2 * base * WOBBLE, alpha=0.5),
        cell("db_ema", 8 * base, alpha=0.01),
    )
    claims = pooled(trials)
    assert claims.verdict.to_dict() == {
        "DB beats GW for each statistic": "better",
        "DB beats the other baselines": "better",
        "Inter-balancing helps": "better",
        "Intra-balancing helps": "undecided",
        "The running mean beats EMA": "better",
        "A smaller α is better": "worse",
        "DB converges faster than GW": "better",
        "DB's weights fluctuate less than GW's": "worse",
    }
    assert claims.ratio.iloc[0] == pytest.approx(1 / 3 / WOBBLE.prod() ** (1 / 12))
    steps = (100 * 110 * 90 * 100 / (800 * 900 * 700 * 1000)) ** 0.25
    assert claims.ratio["DB converges faster than GW"] == pytest.approx(steps)


def test_a_claim_names_its_rivals_and_pairs_seeds_within_each_problem(tmp_path):
    cells = [cell("db", [0.01] * 7), cell("equal", [0.04] * 6 + ["missing"])]
    cells += [cell("db", [0.01] * 7, "wave"), cell("equal", [5, "diverged", *[1] * 5], "wave")]
    claims = dbpinn.pooled_claims(study(tmp_path, *cells))
    whole = claims.iloc[0]
    assert (whole.against, whole.verdict, whole.seeds, whole.failures_against) == ("Equal weights", "better", 6, "7/13")
    assert claims.ratio.tolist() == pytest.approx([0.05 / 5 ** (1 / 14), 0.25, 0.01 / 5 ** (1 / 7)])


@pytest.mark.parametrize(
    ("factors", "verdict"), [((0.3, 0.3), "better"), ((0.01, 1.0), "undecided"), ((0.01, 1.6), "worse")]
)
def test_a_claim_holds_only_if_each_part_does(factors, verdict, tmp_path):
    cells = []
    for statistic, factor in zip(("mean", "std"), factors, strict=True):
        cells.append(cell("gw", 0.01 * WOBBLE, statistic=statistic))
        cells.append(cell("db", 0.01 * factor * WOBBLE[::-1], statistic=statistic))
    claim = pooled(study(tmp_path, *cells)).loc["DB beats GW for each statistic"]
    assert (claim.verdict, claim.pooled_verdict) == (verdict, "better")


def test_alphas_are_compared_at_their_tuned_options_and_else_only_like_with_like(tmp_path):
    small = cell("db_ema", [0.01, 0.02], alpha=0.01, variant={"lr_factor": 2})
    large = cell("db_ema", [0.04, 0.08], alpha=0.5, variant={"lr_factor": 0.5})
    alike = cell("db_ema", [0.02, 0.04], alpha=0.5, variant={"lr_factor": 2})
    assert pooled(study(tmp_path, small, large)).ratio["A smaller α is better"] == pytest.approx(0.25)
    assert pooled(study(tmp_path, small, large, alike)).ratio["A smaller α is better"] == pytest.approx(0.5)


def test_a_users_method_is_set_against_its_best_rival(tmp_path):
    weak = [cell(method, 0.4 * WOBBLE[::-1]) for method in ("equal", "uncertainty", "rba", "config")]
    claims = pooled(study(tmp_path, cell("mine", 0.01 * WOBBLE), cell("ntk", [0.005] * 12), *weak))
    assert claims[["against", "verdict"]].to_numpy().tolist() == [["NTK", "worse"]]


@pytest.mark.parametrize(
    ("third", "recipe", "is_about_them"),
    [("equal", "fast", True), ("mine", "fast", False), ("equal", "benchmark-0-withdrawn", False)],
)
def test_only_a_study_of_the_papers_methods_reports_its_claims(third, recipe, is_about_them, tmp_path):
    (board,) = leaderboards(study(tmp_path, *(cell(method, [0.1], recipe=recipe) for method in ("db", "gw", third))))
    assert bool(reported_claims(board)) == is_about_them
