"""The tries span their ranges, and baselines give a newcomer their protocol."""

import json

import pytest

from dbpinn_core.scoring.result import LOST
from sweeps.compare.comparison import Comparison
from sweeps.compare.tuning import at_an_edge, tries
from sweeps.run.sweep import planned
from sweeps.search.outcome import Outcome
from tests.helpers import EXAMPLES, ROOT

RANGES = {"lr_factor": (1 / 3, 3.0), "weight": (0.1, 1000.0), "statistic": ["mean", "std", "kurtosis"]}


@pytest.mark.parametrize("count", [3, 4, 8, 9, 30])
def test_the_tries_reach_both_ends_of_every_range(count):
    default, *others = tries(RANGES, count)
    assert default == {} and len(others) == count - 1
    for key, values in RANGES.items():
        assert {values[0], values[-1]} <= {point[key] for point in others}
    assert [point["lr_factor"] for point in others] == [
        point["lr_factor"] for point in tries({"lr_factor": RANGES["lr_factor"]}, count)[1:]
    ]


def test_a_winner_at_an_edge_is_named():
    tried = [{}, {"lr_factor": 0.5, "weight": 9}, {"lr_factor": 1.5, "weight": 1}, {"lr_factor": 3, "weight": 5}]
    assert [at_an_edge(RANGES, chosen, tried) for chosen in tried] == [
        [],
        ["lr_factor", "weight"],
        ["weight"],
        ["lr_factor"],
    ]


def test_a_stored_trial_changes_no_try():
    plan = planned(
        {"problem": "wave", "method": ["db", "equal"], "settle": {"against": "equal", "tune": 4}}, None, None
    )
    plan.catalog.is_stored = lambda cell_id: True
    tuning, _ = Comparison(plan).of_contender("equal", {})
    rates = [trial.settings.lr_factor for trial in tuning]
    assert (min(rates), max(rates)) == (1 / 3, 3)


@pytest.mark.parametrize(("message", "chosen"), [(LOST, 3), ("it raised an error", 1)])
def test_a_crash_counts_against_a_try_and_a_lost_node_does_not(message, chosen):
    asked = {"problem": "wave", "method": ["db", "equal"], "settle": {"against": "equal", "tune": 3}}
    comparison = Comparison(planned(asked, None, None))
    tuning, _ = comparison.of_contender("equal", {})
    outcomes = {trial.id: Outcome("finished", {"l2re": 0.01 / trial.settings.lr_factor}) for trial in tuning}
    outcomes[tuning[-1].id] = Outcome("failed", message=message)
    _, (reported, *_) = comparison.of_contender("equal", outcomes)
    assert reported.settings.lr_factor == chosen


@pytest.mark.parametrize(("finished_seeds", "verdict"), [([], "undecided"), ([0], "worse")])
def test_a_contender_needs_one_result_for_a_verdict(finished_seeds, verdict):
    asked = {"problem": "wave", "method": ["db", "equal"], "seeds": 12, "settle": {"against": "equal", "tune": 0}}
    comparison = Comparison(planned(asked, None, None))
    outcomes = {}
    for trial in comparison.possible().values():
        has_crashed = trial.settings.method == "db" and trial.seed not in finished_seeds
        outcomes[trial.id] = Outcome("failed", message="a typo") if has_crashed else Outcome("finished", {"l2re": 0.01})
    _, (found,) = comparison.concluded(outcomes)
    assert found["verdict"] == verdict


@pytest.mark.slow
def test_with_baselines_only_the_newcomers_trials_would_run(cli):
    export = ROOT / "docs" / "results" / "leaderboard.csv"
    newcomer = ["geometric", "--plugin", EXAMPLES / "geometric_method.py"]
    preview = json.loads(cli("compare", *newcomer, "--baselines", export, "--dry-run", "--json").out)
    # That study's `rba` ran without `catch_up`, and so is another contender than today's.
    assert {cell["method"] for cell in preview["cells"] if cell["done"] < cell["trials"]} == {"geometric", "rba"}
    assert preview["to_run"] + preview["reused"] == preview["trials"] and preview["reused"] > 5 * preview["to_run"]
