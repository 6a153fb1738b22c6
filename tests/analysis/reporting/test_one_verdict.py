"""The console, the page and the tables agree on every pair, whatever befell the trials."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from analysis.tables.verdicts import claim_text
from hypothesis import given, settings
from hypothesis import strategies as st

import dbpinn
from dbpinn_core.scoring.result import LOST
from sweeps.compare.comparison import Comparison
from sweeps.planning.cells import Trial
from sweeps.record.columns import cell_columns
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from sweeps.verdict.wording import verdict_clause

ARMS = {"db": "DB-PINN (std)", "gw": "GW-PINN (std)", "equal": "Equal", "fixed": "Fixed"}
TASKS = {"wave": "Wave", "helmholtz": "Helmholtz"}


@cache
def comparison(problems):
    grid = {"problem": list(problems), "method": list(ARMS)}
    settle = {"against": ["gw", "equal", "fixed"], "margin": 1.5}
    return Comparison(plan_sweep({"grid": grid, "seeds": 12, "settle": settle}, None, None))


def played(campaign, rng):
    """The study's rows, with the trials that ran ahead in vain and one that is missing, and the console's findings."""
    typical = {method: rng.choice([0.01, 0.011, 0.1, 0.9, 3]) for method in ARMS}
    outcomes, trials = {}, {}
    while wanted := campaign.wanted(outcomes, 24):
        for trial in wanted:
            status = rng.choice(["finished", "diverged", "failed"], p=[0.92, 0.03, 0.05])
            error = typical[trial.cell.method] * rng.lognormal(0, 0.2)
            figures = {"l2re": error, "mae": error} if status == "finished" else {}
            message = str(rng.choice([LOST, "it raised an error"])) if status == "failed" else ""
            outcomes[trial.id], trials[trial.id] = Outcome(str(status), figures, message), trial
    counted, findings = campaign.concluded(outcomes)
    missing = Trial(counted[0].cell, 99)
    outcomes[missing.id], trials[missing.id] = Outcome("missing"), missing
    rule = {trial.id: json.dumps(campaign.rule._asdict()) for trial in counted}
    rows = [
        cell_columns(trial.cell)
        | {"status": outcomes[key].status, "message": outcomes[key].message, **outcomes[key].metrics}
        | {"trial_id": key, "seed": trial.seed, "verdict_rule": rule.get(key)}
        for key, trial in trials.items()
    ]
    return pd.DataFrame(rows), findings


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([("wave",), ("wave", "helmholtz")]))
def test_one_verdict_for_each_pair_and_a_leader_at_one(tmp_path_factory, seed, problems):
    rows, findings = played(comparison(problems), np.random.default_rng(seed))
    page = dbpinn.report(rows, out=tmp_path_factory.mktemp("report"), figures=False)
    pairs, single, claims, board = (
        pd.read_csv(page.parent / f"tables/{name}-fast.csv")
        for name in ("verdicts", "comparisons", "claims", "leaderboard")
    )
    for found in findings:
        pair = pairs.set_index(["a", "b"]).loc["DB-PINN (std)", rival := ARMS[found["against"]]]
        assert (pair.verdict, pair.seeds) == (found["verdict"], found["seeds"])
        assert pair.ratio == pytest.approx(found["ratio"])
        for problem, alone in found["problems"].items():
            row = single[(single.b == rival) & (single.task == TASKS[problem]) & (single.measure == "L2RE")].iloc[0]
            assert row.verdict == claim_text(alone["verdict"], 1.5)
            assert row.ratio == pytest.approx(alone["ratio"])
    assert claims.verdict[0] == findings[0]["verdict"]
    assert board.relative[0] == 1 and board.relative.is_monotonic_increasing
    assert board.relative.tolist() == pytest.approx((board.error / board.error[0]).tolist())

    opposite = {"better": "worse", "worse": "better"}
    verdicts = {(row.a, row.b): row.verdict for row in pairs.itertuples()}
    verdicts |= {(b, a): opposite.get(verdict, verdict) for (a, b), verdict in verdicts.items()}
    headline = re.search(r'<ul class="findings" data-answer="">(.*?)</ul>', page.read_text())[1]
    leader, runner_up = board.arm[:2]
    tasks = [TASKS[problem] for problem in problems]
    assert verdict_clause(verdicts[leader, runner_up], leader, runner_up, tasks, 1.5) in headline
