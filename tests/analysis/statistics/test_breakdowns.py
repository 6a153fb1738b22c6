"""A crash counts against its contender, a small field counts, switches are booleans, and twins are named."""

import numpy as np
import pandas as pd
import pytest
from sympy import Eq

import dbpinn
from analysis.statistics.warnings import warnings_about
from dbpinn_core import Problem, coordinates, field, on
from dbpinn_core.scoring.errors import Judge
from dbpinn_core.scoring.result import LOST
from tests.analysis.made_up import cell, export, study
from tests.helpers import catalog_with, settings_for

STEADY = [0.02 + 1e-4 * seed for seed in range(12)]
PROGRAMS = """
from sympy import Eq
import dbpinn

x = dbpinn.coordinates(x=(0, 1))
u, p = dbpinn.field("u", x), dbpinn.field("p", x)
pipe = dbpinn.Problem(
    equations=[Eq(u.diff(x), 1), Eq(p.diff(x), -1e5)],
    conditions={"inlet": dbpinn.on(x=0).holds(Eq(u, 1), Eq(p, 2e5))},
    exact={u: 1 + x, p: 2e5 - 1e5 * x},
)

class Brittle(dbpinn.Method):
    name = "brittle"

    def after_step(self, probe):
        self.steps_taken = getattr(self, "steps_taken", 0) + 1
        assert self.steps_taken < 5, "loss is NaN"

class Deaf(dbpinn.Method):
    name = "deaf"

    class Options(dbpinn.Options):
        smooth: bool = True
"""


def brittle(how, message=None):
    errors = [how if seed % 2 and seed < 10 else 0.01 + 1e-4 * seed for seed in range(12)]
    return cell("brittle", errors, message=[message if error == how else None for error in errors])


def test_a_crash_counts_exactly_as_divergence_does(tmp_path):
    crashed = study(tmp_path, cell("equal", STEADY), brittle("failed", "AssertionError: loss is NaN"))
    diverged = study(tmp_path, cell("equal", STEADY), brittle("diverged"))
    assert dbpinn.verdicts(crashed).verdict.tolist() == ["undecided"]
    for statistic in (dbpinn.verdicts, dbpinn.ranks, dbpinn.profiles, dbpinn.pooled_claims):
        pd.testing.assert_frame_equal(statistic(crashed), statistic(diverged))
    board = dbpinn.leaderboard(crashed)
    assert board.method.tolist() == ["equal", "brittle"]
    assert board.crashed.tolist() == [0, 5]
    assert board.failure_rate.tolist() == [0, 5 / 12]


def test_a_contender_that_only_ever_crashed_gets_no_verdict(tmp_path):
    trials = study(tmp_path, cell("equal", STEADY), cell("late", ["failed"] * 12, message=["no report in time"] * 12))
    assert dbpinn.verdicts(trials).verdict.tolist() == ["undecided"]


def test_a_crashed_trial_never_reaches_a_target(tmp_path):
    reached = {"seconds_to.0.05": [2.0, 2.0], "launch": ["one", "one"]}
    crashed = {"seconds_to.0.05": [1.0, None], "launch": ["one", None]}
    trials = study(tmp_path, cell("equal", [0.02, 0.02], **reached), cell("brittle", [0.01, "failed"], **crashed))
    assert dbpinn.seconds_to_target(trials).seconds.tolist() == [2, 2, 1, np.inf]


def test_each_part_of_a_claim_counts_its_own_crashes(tmp_path):
    cells = [cell("gw", STEADY, statistic=statistic) for statistic in ("mean", "std")]
    cells += [cell("db", [0.01] * 12, statistic="mean"), cell("db", [0.01, "failed"] * 6, statistic="std")]
    claims = dbpinn.pooled_claims(study(tmp_path, *cells), parts=True)
    of_errors = claims[claims.claim == "DB beats GW for each statistic"]
    assert of_errors.set_index("part").verdict[["mean", "std"]].to_dict() == {"mean": "better", "std": "undecided"}


def test_a_lost_node_is_no_ones_fault(tmp_path):
    trials = study(tmp_path, cell("equal", STEADY), brittle("failed", f"{LOST} 4 times."))
    (found,) = dbpinn.verdicts(trials).itertuples()
    assert (found.a, found.verdict, found.seeds) == ("Brittle", "better", 7)


def test_a_contender_that_always_crashes_is_last(tmp_path):
    trials = study(tmp_path, cell("equal", STEADY), brittle("failed"), cell("broken", ["failed"] * 12))
    assert dbpinn.leaderboard(trials).set_index("method").crashed.to_dict() == {"equal": 0, "brittle": 5, "broken": 12}
    assert dbpinn.leaderboard(trials).method.tolist() == ["equal", "brittle", "broken"]


def test_outdated_trials_count_as_they_were_stored_and_their_contender_is_marked(tmp_path):
    outdated = {"status": ["outdated"] * 2, "message": ["a later release fixed it"] * 2}
    cells = [cell("db", [0.01, "diverged"], **outdated), cell("db", [0.01] * 2, "wave")]
    trials = study(tmp_path, *cells, cell("equal", [0.2] * 2), cell("equal", [0.2] * 2, "wave"))
    best = dbpinn.leaderboard(trials).iloc[0]
    assert (best.arm, best.diverged) == ("DB-PINN (outdated)", 1)
    assert best.error == pytest.approx(1e-6**0.25)
    assert "a later release fixed it" in warnings_about(trials)[0]


def test_a_study_of_only_outdated_trials_reports_their_errors(tmp_path):
    page = dbpinn.report(export(tmp_path, cell("db", [0.025], status=["outdated"])), figures=False)
    assert "DB-PINN (outdated) has an error of 2.5e-2" in page.read_text()


def test_the_worst_field_ranks_and_is_named(tmp_path):
    def with_fields(method, pressure, speed):
        pressures, speeds = [pressure + 1e-5 * seed for seed in range(6)], [speed + 2e-5 * seed for seed in range(6)]
        return cell(method, pressures, **{"l2re.p": pressures, "l2re.u": speeds, "l2re_worst": speeds})

    trials = study(tmp_path, with_fields("both", 0.01, 0.011), with_fields("still", 0.002, 1.0))
    (found,) = dbpinn.verdicts(trials).itertuples()
    assert (found.a, found.verdict) == ("Still", "worse")
    assert dbpinn.leaderboard(trials).method.tolist() == ["both", "still"]
    assert set(trials.metric) == {"L2RE of the worst field"}


def test_a_field_that_is_zero_is_never_the_worst():
    x = coordinates(x=(0, 1))
    u, v = field("u", x), field("v", x)
    channel = Problem(
        equations=[Eq(u.diff(x), 1), Eq(v.diff(x), 0)],
        conditions={"inlet": on(x=0).holds(Eq(u, 1), Eq(v, 0))},
        exact={u: 1 + x, v: 0},
    )
    catalog = catalog_with({"channel": channel})
    judge = Judge(catalog.scored(settings_for(catalog, problem="channel")), 50)
    figures = judge.metrics(judge.reference.values * 1.01 + np.array([[0], [0.3]]))
    assert figures["l2re_worst"] == pytest.approx(0.01)
    assert figures["l2re.v"] > 0.1


def test_switches_are_booleans_and_such_a_frame_reports(tmp_path):
    on_, off = (
        {"changes": {"hard_conditions": value}, "hard_conditions": [str(value).lower()]} for value in (True, False)
    )
    option = {"variant": {"clip": False}, "clip": ["FALSE"], "converged": [1]}
    trials = study(
        tmp_path, cell("equal", [0.1], **on_), cell("equal", [0.2], **off), cell("db", [0.3], **off, **option)
    )
    assert trials.hard_conditions.dtype == bool
    assert trials[trials.hard_conditions].l2re.tolist() == [0.1]
    assert trials[~trials["clip"]].l2re.tolist() == [0.3]
    assert dbpinn.load(trials, only={"hard_conditions": False}).l2re.tolist() == [0.2, 0.3]
    assert dbpinn.report(trials, out=tmp_path / "report", figures=False).exists()


def test_cells_are_twins_only_if_all_their_shared_seeds_are(tmp_path):
    cells = cell("equal", [0.1, 0.2]), cell("fixed", [0.1, 0.2, 0.3]), cell("ntk", [0.4, 0.5]), cell("rba", [0.4, 0.6])
    (warning,) = warnings_about(study(tmp_path, *cells))
    assert "Equal weights and Fixed weights made the very same predictions" in warning


def test_trained_trials_from_their_rows_to_the_frame(tmp_path):
    plugin = tmp_path / "programs.py"
    plugin.write_text(PROGRAMS)

    def trained(method, **settings):
        settings |= {"steps": 10, "test_points": 50, "interior_points": 16}
        return dbpinn.train("pipe", method, plugins=[plugin], out=tmp_path / "study", set=settings).row

    first, second = (trained("deaf", smooth=value) for value in (True, False))
    assert not any("very same" in warning for warning in first["warnings"])
    assert any(f"very same as those of trial {first['trial_id']}" in warning for warning in second["warnings"])
    assert trained("brittle")["status"] == "failed"
    trials = dbpinn.load(tmp_path / "study")
    deaf = trials[trials.method == "deaf"]
    assert deaf[deaf.smooth].trial_id.tolist() == [first["trial_id"]]
    assert deaf.error.tolist() == deaf[["l2re.u", "l2re.p"]].max(axis=1).tolist()
    assert dbpinn.leaderboard(trials).set_index("method").crashed["brittle"] == 1
