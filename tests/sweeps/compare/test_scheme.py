"""The tuning scheme, on made-up errors."""

import math

import pytest

from sweeps.compare.scheme import Budget, Candidate, replay
from sweeps.compare.space import Space, learning_rate_at


def bowl(best_options, best_rung):
    """Return errors that grow with the distance from one candidate."""

    def errors_of(asked):
        candidate = asked.candidate
        return [1e-3 * (1 + abs(candidate.options - best_options) + 0.1 * (candidate.rung - best_rung) ** 2)]

    return errors_of


def tuned(size, errors_of, option_sets=100, has_learning_rate=True):
    budget = Budget(size)
    return replay(budget, min(option_sets, budget.option_sets(has_learning_rate)), has_learning_rate, errors_of)


def spelled(progress):
    """Return each round as options/rung, with a prime for each heat of the final."""
    return " ".join(f"{each.candidate.options}/{each.candidate.rung}" + "'" * each.heat for each in progress.rounds)


@pytest.mark.parametrize(
    ("size", "option_sets", "has_learning_rate", "best", "rounds"),
    [
        (12, 100, True, (3, 8), "0/0 0/-4 0/4 1/4 2/4 3/4 4/4 5/4 6/4 3/6 3/8 3/10 3/8' 3/6' 3/10' 3/4' 3/8'' 3/6''"),
        (
            12,
            100,
            True,
            (0, -1),
            "0/0 0/-4 0/4 1/0 2/0 3/0 4/0 5/0 6/0 0/-2 0/-1 0/2 0/-1' 0/0' 0/-2' 0/-4' 0/-1'' 0/0''",
        ),
        (
            12,
            0,
            True,
            (0, -5),
            "0/0 0/-4 0/4 0/-6 0/-5 0/-2 0/-3 0/-8 0/-7 0/-1 0/-10 0/-9 0/-5' 0/-4' 0/-6' 0/-3' 0/-5'' 0/-4''",
        ),
        (12, 1, True, (1, 1), "0/0 0/-4 0/4 1/0 1/2 1/-2 1/1 1/-1 1/4 1/3 1/-4 1/-3 1/1' 1/0' 1/2' 1/-1' 1/1'' 1/0''"),
        (6, 100, True, (2, -3), "0/0 0/-4 0/4 1/-4 2/-4 2/-6 2/-4' 2/-6' 1/-4'"),
        (6, 100, False, (4, 0), "0/0 1/0 2/0 3/0 4/0 5/0 4/0' 3/0' 5/0'"),
        (6, 2, False, (1, 0), "0/0 1/0 2/0 1/0' 0/0' 2/0' 1/0'' 0/0'' 2/0''"),
    ],
)
def test_the_rounds_are_those_that_the_stored_tunings_ran(size, option_sets, has_learning_rate, best, rounds):
    assert spelled(tuned(size, bowl(*best), option_sets, has_learning_rate)) == rounds


def test_the_options_and_learning_rates_are_those_that_the_stored_tunings_ran():
    space = Space([{"form": True}], {"weight": (0.3, 1000.0), "every": (20, 200), "statistic": ["a", "b", "c"]})
    assert list(space.option_sets(4))[:5] == [
        {"form": True},
        {"weight": 260.0, "every": 63, "statistic": "a"},
        {"weight": 1.2, "every": 29, "statistic": "b"},
        {"weight": 17.0, "every": 140, "statistic": "c"},
        {"weight": 6.3, "every": 150, "statistic": "b"},
    ]
    assert [learning_rate_at(rung, 3.0).get("lr_factor") for rung in (-4, -1, 0, 2, 6)] == [0.33, 0.76, None, 1.7, 5.2]


@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 8, 12, 13, 30])
@pytest.mark.parametrize(("option_sets", "has_learning_rate"), [(100, True), (1, True), (0, True), (100, False)])
def test_every_contender_gets_the_same_rounds(size, option_sets, has_learning_rate):
    rounds = tuned(size, bowl(1, 3), option_sets, has_learning_rate).rounds
    assert len(set(rounds)) == len(rounds) == size + size // 2


@pytest.mark.parametrize("size", [0, 1])
def test_a_budget_below_two_is_no_tuning(size):
    progress = tuned(size, bowl(1, 3))
    assert progress.rounds == []
    assert progress.winner == Candidate()


def test_it_finds_the_best_options_with_a_learning_rate_beyond_the_span():
    assert tuned(12, bowl(3, 8)).winner == Candidate(3, 8)


def test_the_final_unseats_a_lucky_candidate():
    def errors_of(asked):
        is_lucky = asked.candidate == Candidate(5, 0) and asked.heat == 0
        return [0.9e-3] if is_lucky else bowl(2, 0)(asked)

    assert tuned(12, errors_of).winner == Candidate(2, 0)


def test_it_waits_for_a_stage_to_end():
    progress = tuned(12, lambda asked: None if asked.candidate.rung == 4 else [0.1])
    assert progress.winner is None
    assert spelled(progress) == "0/0 0/-4 0/4"


def test_a_breakdown_counts_as_the_worst_and_a_lost_trial_as_nothing():
    errors = {0: [0.1, 0.1, 1e-9], -4: [0.05, 0.05, math.nan], 4: [0.01, math.inf, 1e-9]}
    assert tuned(2, lambda asked: errors[asked.candidate.rung]).winner == Candidate(0, -4)
