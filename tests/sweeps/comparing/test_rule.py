"""The sequential rule, against published values and in simulation."""

import numpy as np
import pytest

from sweeps.verdict import rule

D = [-0.9, -0.2, -0.7, -1.1, -0.4, -0.6, 0.1, -0.8, -0.5, -0.3]
ALONE = rule.Rule()


def first_verdict(a, b):
    """Look after every seed, and stop on a verdict."""
    looks = (rule.judge_errors(a[:n], b[:n], ALONE) for n in range(1, len(a) + 1))
    return next((look for look in looks if look.verdict != "undecided"), rule.judge_errors(a, b, ALONE))


def test_the_multipliers_and_a_worked_example():
    seeds = 5, 10, 20, 50, 100
    assert [rule.multiplier(n) for n in seeds] == pytest.approx([8.4532, 3.8698, 3.4248, 3.3197, 3.3468], abs=5e-5)
    assert [rule.multiplier(n, 0.1) for n in seeds] == pytest.approx([5.0877, 3.3430, 3.0849, 3.0562, 3.1092], abs=5e-5)
    assert rule.e_value(D) == pytest.approx(59.874, abs=5e-4) and rule.p_value(D) == pytest.approx(1 / 59.874, rel=1e-4)
    assert (
        rule.judge(D, ALONE)[2:] == pytest.approx((0.3767, 0.9015, 10), abs=5e-5)
        and rule.judge(D, ALONE).verdict == "better"
    )
    assert rule.sign_e_value(D) == pytest.approx(2**10 / 110)
    assert (
        rule.judge(np.negative(D), ALONE).verdict == "worse"
        and rule.judge(D, rule.Rule(questions=8)).verdict == "undecided"
    )


@pytest.mark.slow
def test_equal_methods_are_rarely_called_different_however_often_one_looks():
    errors = 1e-3 * np.exp(np.random.default_rng(0).normal(0, 0.46 / 2**0.5, (400, 2, 100, 1)))
    verdicts = [first_verdict(a, b).verdict for a, b in errors]
    assert (verdicts.count("better") + verdicts.count("worse")) / 400 <= 0.05 and verdicts.count("equivalent") > 340


def test_copies_failures_and_too_few_seeds():
    errors = np.linspace(0.01, 0.02, 9)[:, None]
    assert first_verdict(errors, errors) == ("equivalent", 1, 1, 1, 5)
    assert first_verdict(errors[:4], 50 * errors[:4]).verdict == "undecided"
    assert first_verdict(errors + 0.7, errors + 3).verdict == "both fail"


def test_errors_above_one_keep_their_ratio_and_diverging_never_wins():
    assert np.exp(rule.log_ratios([1.5, np.inf, np.inf, np.inf], [3, 3, 0.1, np.inf])) == pytest.approx([0.5, 1, 10, 1])


def test_the_outlook_says_as_what_it_would_be_settled():
    assert rule.outlook(D[:4], ALONE).verdict == "better" and rule.outlook([-0.1, 0.1], ALONE).verdict == "equivalent"
