"""The rule, against SciPy's t tests and in seeded simulations."""

import math

import numpy as np
import pytest
from scipy import stats

from sweeps.verdict.duel import Duel, Side
from sweeps.verdict.estimate import estimate, log_ratios
from sweeps.verdict.rule import LEVEL, Rule, early_looks, recorded_rule

STUDIES = 400
MOST_FALSE = stats.binom.ppf(0.99, STUDIES, LEVEL)
"""A rule that is false in exactly 5% of studies stays within this many, 99 times in 100."""
FIXED_SEEDS = Rule()


def duel_of(ours, theirs, rule=FIXED_SEEDS):
    """Return the duel of two arrays of errors (seed, problem)."""
    return Duel(Side(ours), Side(theirs), [f"p{number}" for number in range(ours.shape[1])], rule)


def verdict_when_stopping(ours, theirs):
    """Return the verdict of a study that stops at its first settled look."""
    rule = Rule(early_looks=early_looks(len(ours)))
    for seeds in (*rule.early_looks, len(ours)):
        verdict = duel_of(ours[:seeds], theirs[:seeds], rule).verdict.verdict
        if verdict != "undecided":
            break
    return verdict


def errors(rng, seeds, problems, scatter=0.4):
    return 1e-4 * np.exp(scatter * rng.normal(size=(seeds, problems)))


def collapsing(rng, seeds, problems):
    """Return errors that are a thousand times as large in one trial of ten, and so twice as large in all."""
    return errors(rng, seeds, problems, 0.1) * np.where(rng.random((seeds, problems)) < 0.1, 1000, 1)


def equal_scatter(rng):
    return errors(rng, 10, 10), errors(rng, 10, 10)


def unequal_scatter(rng):
    return errors(rng, 10, 10, np.geomspace(0.02, 2, 10)), errors(rng, 10, 10, 0.05)


def with_collapses(rng):
    return collapsing(rng, 10, 10), 1000**0.1 * errors(rng, 10, 10, 0.1)


def near_identical_problems(rng):
    return errors(rng, 10, 10, 0.1) * np.exp(rng.normal(size=(10, 1))), errors(rng, 10, 10, 0.1)


def lost_trials(rng):
    return np.where(rng.random((10, 10)) < 0.15, np.nan, errors(rng, 10, 10)), errors(rng, 10, 10)


def test_on_one_problem_the_interval_is_a_paired_t_tests():
    rng = np.random.default_rng(0)
    ours, theirs = errors(rng, 8, 1), errors(rng, 8, 1)
    expected = stats.ttest_rel(np.log(ours[:, 0]), np.log(theirs[:, 0])).confidence_interval(1 - LEVEL / 4)
    verdict = duel_of(ours, theirs, Rule(questions=4)).verdict
    assert (verdict.low, verdict.high) == pytest.approx(np.exp(expected))


def test_two_uncorrelated_problems_have_the_interval_of_welchs_test():
    first = np.array([1, 1, -1, -1, 0, 0]) + 0.3
    second = np.array([3, -3, 3, -3, 1, -1]) + 0.5
    low, high = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert estimate(np.column_stack([first, second]), ["a", "b"]).half_width(LEVEL) == pytest.approx((high - low) / 4)


def test_copies_of_a_problem_add_no_evidence():
    rng = np.random.default_rng(0)
    ours, theirs = errors(rng, 8, 1), errors(rng, 8, 1)
    assert duel_of(np.tile(ours, 6), np.tile(theirs, 6)).verdict[1:] == pytest.approx(duel_of(ours, theirs).verdict[1:])


@pytest.mark.parametrize("draw", [equal_scatter, unequal_scatter, with_collapses, near_identical_problems, lost_trials])
def test_equal_contenders_are_rarely_called_different(draw):
    rng = np.random.default_rng(0)
    verdicts = [duel_of(*draw(rng)).verdict.verdict for _ in range(STUDIES)]
    assert verdicts.count("better") + verdicts.count("worse") <= MOST_FALSE


def test_stopping_at_a_look_keeps_the_level():
    rng = np.random.default_rng(0)
    verdicts = [verdict_when_stopping(errors(rng, 30, 1), errors(rng, 30, 1)) for _ in range(STUDIES)]
    assert verdicts.count("better") + verdicts.count("worse") <= MOST_FALSE


@pytest.mark.parametrize("problems", [1, 3, 10])
def test_a_contender_that_collapses_once_in_ten_is_rarely_called_equivalent(problems):
    rng = np.random.default_rng(0)
    studies = [(collapsing(rng, 30, problems), errors(rng, 30, problems, 0.1)) for _ in range(STUDIES)]
    assert [verdict_when_stopping(*study) for study in studies].count("equivalent") <= MOST_FALSE


def test_a_gain_of_a_third_is_found_on_ten_problems_with_twelve_comparisons():
    rng = np.random.default_rng(0)
    duels = [duel_of(errors(rng, 10, 10) / 1.3, errors(rng, 10, 10), Rule(questions=12)) for _ in range(STUDIES)]
    assert [duel.verdict.verdict for duel in duels].count("better") >= 0.8 * STUDIES


def test_close_contenders_become_equivalent():
    rng = np.random.default_rng(0)
    assert verdict_when_stopping(errors(rng, 30, 1, 0.1), errors(rng, 30, 1, 0.1)) == "equivalent"


def test_a_lead_on_few_trials_says_what_it_can_miss():
    rng = np.random.default_rng(0)
    duel = duel_of(errors(rng, 5, 1) / 100, errors(rng, 5, 1))
    assert duel.sentence("a", "b").startswith("a is better than b on p0: in a typical run its error is")
    assert duel.qualifications("a") == ["So few trials can miss a collapse that befalls up to 45% of runs."]


@pytest.mark.parametrize("last_digits", [1, 1 + 1e-15])
def test_a_copy_is_equivalent(last_digits):
    ours = errors(np.random.default_rng(0), 5, 2)
    assert duel_of(ours * last_digits, ours).verdict == ("equivalent", 1, 1, 1, 5)


def test_four_seeds_give_no_verdict():
    ours = errors(np.random.default_rng(0), 4, 10)
    duel = duel_of(ours, 50 * ours)
    assert duel.verdict == ("undecided", pytest.approx(0.02), 0, math.inf, 4)
    assert duel.outlook == (5, "better")


def test_two_that_fail_everywhere_get_no_winner():
    ours = errors(np.random.default_rng(0), 5, 2)
    assert duel_of(ours + 0.7, ours + 3).verdict.verdict == "both fail"


def test_diverging_loses_and_only_crashing_gets_no_verdict():
    theirs = Side(errors(np.random.default_rng(0), 5, 1))
    broken = np.full((5, 1), np.inf)
    assert Duel(Side(broken), theirs, ["p"], Rule()).verdict.verdict == "worse"
    crashed = Duel(Side(broken, np.isinf(broken)), theirs, ["p"], Rule())
    assert crashed.sentence("a", "b") == "It is undecided whether a is better than b: every trial of a crashed."


def test_errors_above_one_keep_their_ratio_and_diverging_never_wins():
    assert np.exp(log_ratios([1.5, np.inf, np.inf, np.inf], [3, 3, 0.1, np.inf])) == pytest.approx([0.5, 1, 10, 1])


@pytest.mark.parametrize("looks", [early_looks(6), early_looks(30), early_looks(1000)])
def test_the_levels_of_all_looks_add_up_to_the_level(looks):
    rule = Rule(early_looks=looks)
    assert sum(rule.level(seeds) for seeds in (*looks, looks[-1] + 1)) == pytest.approx(LEVEL)


def test_a_study_that_could_stop_after_any_seed_pays_for_each():
    rule = Rule(early_looks=None)
    assert sum(rule.level(seeds) for seeds in range(5, 10_000)) == pytest.approx(LEVEL, rel=1e-3)


def test_an_entry_keeps_its_own_rule_against_a_baseline_in_either_order():
    own = Rule(1.5, 2, (5, 10))
    entry, baseline = own.recorded(is_entry=True), Rule(questions=11).recorded(is_entry=False)
    assert recorded_rule(entry, baseline) == own
    assert recorded_rule(baseline, entry) == own
