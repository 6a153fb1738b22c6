import math

import numpy as np
import pytest

import dbpinn
from analysis.statistics.basics import holm, t_test
from tests.analysis.made_up import cell, study


def test_a_paired_ratio_by_hand():
    # The log ratios are ln 2 × (−1, −2, −3), so t = −2√3. With two degrees of freedom, p = 1 − |t|/√(2 + t²).
    found = t_test(-np.log([2, 4, 8]))
    half_width = 4.302653 / math.sqrt(3)
    assert found[:5] == pytest.approx(
        (3, 0.25, 2 ** (-2 - half_width), 2 ** (-2 + half_width), 1 - math.sqrt(12 / 14)), rel=1e-6
    )
    assert math.isnan(found.bootstrap_low) and math.isnan(t_test([-0.7]).p)
    ten = t_test(np.log(np.arange(1, 11) / 20))
    assert ten.bootstrap_low < ten.ratio < ten.bootstrap_high


def test_holm_by_hand():
    assert holm([0.04, np.nan, 0.01, 0.03, 0.5]) == pytest.approx([0.09, np.nan, 0.04, 0.09, 0.5], nan_ok=True)


@pytest.mark.parametrize("seeds", [3, 10])
def test_intervals_cover_and_false_verdicts_are_as_rare_as_stated(seeds):
    rng = np.random.default_rng(seeds)
    luck = rng.normal(size=(900, 1, seeds))
    found = [t_test(np.log(a / b)) for a, b in np.exp(luck + 0.5 * rng.normal(size=(900, 2, seeds)))]
    assert np.mean([r.low < 1 < r.high for r in found]) == pytest.approx(0.95, abs=0.025)
    families = np.reshape([r.p for r in found], (-1, 3))
    assert np.mean([holm(p).min() < 0.05 for p in families]) == pytest.approx(0.05, abs=0.035)
    assert seeds < 10 or np.mean([r.bootstrap_low < 1 < r.bootstrap_high for r in found]) > 0.86


def test_summaries_by_hand(tmp_path):
    (row,) = dbpinn.summarize(
        study(tmp_path, cell("db", [0.01, 0.02, 0.06, "diverged", "failed", "missing"]))
    ).itertuples()
    assert (row.finished, row.diverged, row.failed, row.missing) == (3, 1, 1, 1)
    figures = row.error_mean, row.error_std, row.error_median, row.error_geometric_mean
    assert figures == pytest.approx((0.03, math.sqrt(7) / 100, 0.06, 12 ** (1 / 3) / 100))


def test_trials_that_differ_in_more_than_the_seed_are_never_pooled_or_paired(tmp_path):
    trials = study(
        tmp_path, cell("db", [1, 2]), cell("gw", [3, 4], changes={"width": 8}), cell("gw", [5, 6], recipe="paper")
    )
    assert sorted(dbpinn.summarize(trials).error_mean) == [1.5, 3.5, 5.5]
    assert dbpinn.comparisons(trials).empty and dbpinn.claims(trials).empty


def test_each_claim_gets_its_verdict(tmp_path):
    base, wobble = np.tile([1, 2, 4, 3], 3) / 1000, np.tile([1, 1.1, 0.9, 1.05], 3)
    trials = study(
        tmp_path,
        cell(
            "db",
            base,
            weight_fluctuation=base,
            **{"steps_to.0.01": [100, 110, 90, 100] * 3, "steps_to.0.001": [900, None, None, None] * 3},
        ),
        cell(
            "gw",
            3 * base * wobble,
            weight_fluctuation=base * wobble / 5,
            **{"steps_to.0.01": [800, 900, 700, None] * 3},
        ),
        cell("equal", ["diverged"] * 12),
        cell("db_avg", base * wobble),
        cell("db_no_balance", 2 * base),
        cell("db_ema", 2 * base * wobble, alpha=0.5),
        cell("db_ema", 8 * base, alpha=0.01),
    )
    verdicts = dbpinn.claims(trials).set_index("claim")
    assert verdicts.verdict.to_dict() == {
        "DB beats GW for each statistic": "supported",
        "DB beats the other baselines": "supported",
        "Inter-balancing helps": "supported",
        "Intra-balancing helps": "undecided",
        "The running mean beats EMA": "supported",
        "A smaller α is better": "contradicted",
        "DB converges faster than GW": "supported",
        "DB's weights fluctuate less than GW's": "contradicted",
    }
    assert verdicts.ratio.iloc[0] == pytest.approx(1 / 3 / wobble.prod() ** (1 / 12))
    assert verdicts.ratio["DB converges faster than GW"] == pytest.approx(
        (100 * 110 * 90 * 100 / (800 * 900 * 700 * 1000)) ** 0.25
    )


def test_alphas_are_compared_at_their_tuned_options_and_else_only_like_with_like(tmp_path):
    def ratios(*cells):
        compared = dbpinn.comparisons(study(tmp_path, *cells))
        return compared[compared.claim == "A smaller α is better"].ratio.tolist()

    small = cell("db_ema", [0.01, 0.02], alpha=0.01, variant={"lr_factor": 2})
    large = cell("db_ema", [0.04, 0.08], alpha=0.5, variant={"lr_factor": 0.5})
    alike = cell("db_ema", [0.02, 0.04], alpha=0.5, variant={"lr_factor": 2})
    assert ratios(small, large) == pytest.approx([0.25])
    assert ratios(small, large, alike) == pytest.approx([0.5])


def test_ranks_and_profiles_count_a_diverged_trial_as_the_worst(tmp_path):
    trials = study(
        tmp_path,
        cell("equal", [4, 9]),
        cell("db", [1, "diverged"]),
        cell("equal", [3, 2], "wave"),
        cell("db", [2, 2], "wave"),
        cell("gw", [0.1]),
    )
    assert dbpinn.ranks(trials).set_index("arm").mean_rank.to_dict() == {"Equal": 1.625, "DB-PINN (std)": 1.375}
    profile = dbpinn.profiles(trials)
    assert profile[["factor", "share"]].values.tolist() == [[1, 0.5], [1.5, 0.75], [4, 1], [1, 0.75]]
