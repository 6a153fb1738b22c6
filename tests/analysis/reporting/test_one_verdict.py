"""The console, the page and the tables agree on every pair, whatever befell the trials."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dbpinn
from analysis.reporting.headline import lead
from analysis.statistics.leaderboard import leaderboards
from dbpinn_core.scoring.result import LOST
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.comparison import comparisons_of
from sweeps.planning.cells import Trial
from sweeps.record.columns import cell_columns
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from sweeps.verdict.rule import Rule

NAMES = {"db": "DB-PINN", "gw": "GW-PINN", "equal": "Equal weights", "fixed": "Fixed weights"}
TASKS = {"wave": "Wave", "helmholtz": "Helmholtz"}


OPPOSITE = {"better": "worse", "worse": "better"}
RELATIONS = {"better": "better than", "worse": "worse than", "undecided": "undecided against"}


@cache
def campaign_on(problems):
    grid = {"problem": list(problems), "method": list(NAMES)}
    settle = {"against": ["gw", "equal", "fixed"], "margin": 1.5}
    return ComparisonCampaign(plan_sweep({"grid": grid, "seeds": 12, "settle": settle}))


def played(campaign, rng):
    """Return the study's rows, with some that ran ahead in vain and one missing, and the console's verdicts."""
    typical = {method: rng.choice([0.01, 0.011, 0.1, 0.9, 3]) for method in NAMES}
    outcomes, trials = {}, {}
    while wanted := campaign.wanted(outcomes, 24):
        for trial in wanted:
            status = rng.choice(["finished", "diverged", "failed"], p=[0.92, 0.03, 0.05])
            error = typical[trial.cell.method] * rng.lognormal(0, 0.2)
            metrics = {"l2re": error, "mae": error} if status == "finished" else {}
            message = str(rng.choice([LOST, "it raised an error"])) if status == "failed" else ""
            outcomes[trial.id], trials[trial.id] = Outcome(str(status), metrics, message), trial
    comparisons = comparisons_of(campaign, outcomes, {entry: [] for entry in campaign.entries})
    counted = list(campaign.allocation(outcomes).trials())
    marks = {trial.id: campaign.rule.recorded(trial.cell.method == "db") for trial in counted}
    missing = Trial(counted[0].cell, 99)
    outcomes[missing.id], trials[missing.id] = Outcome("missing"), missing
    rows = [
        cell_columns(trial.cell)
        | {"status": outcomes[key].status, "message": outcomes[key].message, **outcomes[key].metrics}
        | {"trial_id": key, "seed": trial.seed, "verdict_rule": marks.get(key)}
        for key, trial in trials.items()
    ]
    return pd.DataFrame(rows), comparisons


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([("wave",), ("wave", "helmholtz")]))
def test_one_verdict_for_each_pair_and_a_leader_at_one(seed, problems):
    rows, comparisons = played(campaign_on(problems), np.random.default_rng(seed))
    trials = dbpinn.load(rows)
    pairs = dbpinn.verdicts(trials).set_index(["a", "b"])
    alone = dbpinn.verdicts(trials, by_problem=True).set_index(["a", "b", "problems"])
    for console in comparisons:
        pair = pairs.loc["DB-PINN", NAMES[console.against]]
        assert (pair.verdict, pair.seeds) == (console.verdict, console.seeds)
        assert (pair.ratio, pair.low, pair.high) == pytest.approx((console.ratio, console.low, console.high))
        for problem, verdict in console.problems.items():
            assert alone.verdict["DB-PINN", NAMES[console.against], TASKS[problem]] == verdict.verdict
    assert dbpinn.pooled_claims(trials).verdict[0] == comparisons[0].verdict

    verdicts = pairs.verdict.to_dict()
    verdicts |= {(b, a): OPPOSITE.get(verdict, verdict) for (a, b), verdict in verdicts.items()}
    (board,) = leaderboards(trials)
    leader, *others = board.ranked
    assert leader.relative == 1
    assert board.frame().relative.is_monotonic_increasing
    for other in others:
        assert other.verdict == verdicts[other.name, leader.name]
        if relation := RELATIONS.get(verdicts[leader.name, other.name]):
            assert other.name in lead(board)[0].partition(relation)[2]


def test_two_baselines_have_the_same_verdict_beside_an_entry_as_without_it():
    rng = np.random.default_rng(0)
    baselines = ["equal", "fixed", "gw", "ntk", "rba"]
    plan = plan_sweep({"grid": {"problem": "wave", "method": ["db", *baselines]}, "seeds": 6})
    rows = pd.DataFrame(
        cell_columns(trial.cell)
        | {"status": "finished", "l2re": rng.lognormal(-4, 0.3), "mae": 1.0, "trial_id": trial.id, "seed": trial.seed}
        | {"verdict_rule": Rule(questions=len(baselines)).recorded(is_entry=trial.cell.method == "db")}
        for trial in plan.trials
    )
    of_the_track = rows[rows.method != "db"].drop(columns="verdict_rule")
    alone = dbpinn.verdicts(dbpinn.load(of_the_track)).set_index(["a", "b"])
    beside = dbpinn.verdicts(dbpinn.load(rows)).set_index(["a", "b"])
    assert len(alone) == 10
    pd.testing.assert_frame_equal(beside.loc[alone.index], alone)
