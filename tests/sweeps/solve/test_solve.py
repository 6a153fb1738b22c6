"""`solve`: its choices on made-up estimates, and the command on a real Ray."""

import copy
import json
import time

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import dbpinn
from dbpinn_core import observed
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.scaling.growth import fastest_growth
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from sweeps.planning.maker import CellMaker
from sweeps.record.columns import outcome_from_columns
from sweeps.solve.ladder import Ladder
from sweeps.worker.training_worker import TrainingWorker
from tests.dbpinn_core.scoring.test_fits import READINGS, ROOM, K, cooling, problem_of
from tests.helpers import EXAMPLES, catalog_with
from tests.processes import run

GROWTH = """
from sympy import Eq, exp
from dbpinn import Problem, coordinates, field, on
t = coordinates(t=(0, 24))
n = field("n", t)
law = [Eq(n.diff(t), n * (1 - n / 5000) / 2)]
exact = {n: 5000 / (1 + 499 * exp(-t / 2))}
growth = Problem(equations=law, conditions={"start": on(t=0).holds(Eq(n, 10))}, exact=exact)
trivial = Problem(equations=[Eq(n.diff(t), -n)], conditions={"start": on(t=0).holds(Eq(n, 0))})
"""


def ladder(problem):
    return Ladder(bind(problem), {"problem": "own"}, 0, 1e-4, CellMaker(catalog_with(problems={"own": problem})))


def played(campaign, estimates, pick=0):
    """The true errors say the opposite of the estimates, and must have no say."""
    outcomes = {}
    while waiting := [own for own in campaign.counted(outcomes) if own.trial.id not in outcomes]:
        estimate = estimates.get((own := waiting[:2][pick]).name, 0.3)
        outcomes[own.trial.id] = outcome_from_columns(
            {"status": "finished", "estimated_error": estimate, "l2re": 1e-9 / estimate}
        )
    return campaign.counted(outcomes)


def test_the_best_is_polished_and_dearer_candidates_wait_whichever_trial_ends_first():
    campaign, estimates = (
        ladder(Catalog().problem("polar")),
        {"tanh": 1e-2, "sine": 1e-3, "sine+": 1e-5, "fronts": 1e-6},
    )
    for pick in (0, -1):
        assert [own.name for own in played(campaign, estimates, pick)] == ["tanh", "sine", "sine+"]


def test_the_leader_grows_after_the_last_round_for_as_long_as_it_gains():
    gaining = {"sine" + "+" * times: 1e-2 / 2**times for times in range(6)}
    tried = played(ladder(Catalog().problem("polar")), gaining | {"sine++++++": 1e-2 / 33})
    widths = [candidate.trial.settings.width for candidate in tried if candidate.name.startswith("sine+++")]
    assert widths == [26, 31, 37, 44]


def test_how_fast_small_values_grow():
    rates = {"ginzburg_landau": 10, "allen_cahn": 5, "gray_scott": 0, "kuramoto": 0, "helmholtz": 0}
    for name, rate in rates.items():
        assert fastest_growth(bind(Catalog().problem(name))) == pytest.approx(rate)


def test_no_candidate_has_a_point_where_the_singular_part_has_no_value():
    for candidate in played(ladder(Catalog().problem("cavity")), {}):
        assert candidate.trial.settings.boundary_sampling == "sobol"


def test_a_march_that_is_right_for_a_stretch_is_polished_and_wins_among_failures():
    campaign, outcomes = ladder(Catalog().problem("kuramoto")), {}
    while waiting := [c for c in campaign.counted(outcomes) if c.trial.id not in outcomes]:
        reach = {"reach.0.1": 0.5} if waiting[0].name.startswith("long march") else {}
        outcomes[waiting[0].trial.id] = outcome_from_columns(
            {"status": "finished", "estimated_error": 1.0 if reach else 0.6} | reach
        )
    assert campaign.winner(outcomes).name == "long march"
    assert "long march+" in [candidate.name for candidate in campaign.counted(outcomes)]


def test_a_march_that_runs_out_of_time_keeps_its_stretch_and_goes_on_later(tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(GROWTH)
    with monkeypatch.context() as patch:  # Time is up after the first window.

        def until_the_second_window(worker):
            worker.set_up()
            while len(worker._trainer.model.windows) < 2:
                worker._trainer.advance(until_step=worker._trainer.stepper.step + 1)
            patch.setattr(time, "monotonic", lambda real=time.monotonic: real() + 3600)
            return worker.report()

        patch.setattr(TrainingWorker, "advance", until_the_second_window)
        short = dbpinn.solve(tmp_path / "own.py", "growth", out=tmp_path / "s")
    until = short.right_until[1e-4]
    assert short.verdict == "failed"
    assert 0 < until < 24
    assert f"below 0.0001 up to t = {until:.4g}" in short.warnings[0]
    with pytest.warns(UserWarning, match="beyond the time"):
        inside, beyond = dbpinn.predict(tmp_path / "s", points={"t": [until, 24]}).n
    assert inside == pytest.approx(5000 / (1 + 499 * np.exp(-until / 2)), rel=1e-4)
    assert np.isnan(beyond)
    whole = dbpinn.solve(tmp_path / "own.py", "growth", out=tmp_path / "s")
    result = json.loads(next(tmp_path.glob(f"s/**/{whole.best.row['run_id']}/**/result.json")).read_text())
    assert whole.verdict == "solved"
    assert result["resumed_at"]


def test_a_candidate_that_did_not_converge_is_not_enough_at_any_tolerance():
    campaign = ladder(Catalog().problem("polar"))
    outcome = {"status": "finished", "estimated_error": 1e-9}
    assert not campaign.wanted({campaign.first.trial.id: outcome_from_columns(outcome)}, 1)
    assert campaign.wanted({campaign.first.trial.id: outcome_from_columns(outcome | {"converged": 0})}, 1)


def test_a_poor_fit_is_tried_from_other_guesses_and_the_lower_minimum_wins():
    campaign, outcomes = ladder(problem_of(K, ROOM, observed(READINGS))), {}
    sound = {"status": "finished", "numerical_error": 1e-6, "distance_to_fit": 0, "at_fit": 1, "misfit": 0.02}
    for outcome in (sound | {"numerical_error": 1e-9, "misfit": 0.4, "lack_of_fit": 1}, sound):
        outcomes[campaign.wanted(outcomes, 1)[0].id] = outcome_from_columns(outcome)
    assert not campaign.wanted(outcomes, 1)
    assert campaign.winner(outcomes).asked["parameters.k"] == 50


@pytest.mark.slow
def test_a_fit_from_a_file_is_reported_with_its_error_bars(cli, tmp_path):
    found = json.loads((done := cli("solve", EXAMPLES / "cooling.py", "--json", "--out", "s")).out)
    table = pd.read_csv(EXAMPLES / "cooling.csv")
    values, covariance = curve_fit(cooling, table.iloc[:, 0], table.iloc[:, 1], [0.05, 295])
    assert done.code == 0
    assert found["undetermined"] == []
    assert list(found["unknowns"].values()) == pytest.approx(values, rel=1e-4)
    assert list(found["standard_errors"].values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.02)
    assert found["correlations"]["k"]["room"] == found["correlations"]["room"]["k"]
    assert len(list(tmp_path.glob("s/**/fit.png"))) == 2
    assert "standard_error.k" in cli("export", "s").out


@pytest.mark.parametrize("name", [*SUITES["paper"], "oscillator", "stokes", "quench"])
def test_every_candidate_is_valid_and_the_reference_has_no_say(name):
    problem = Catalog().problem(name)
    blind = copy.copy(problem)
    blind.exact, blind.reference = {}, None
    first, second = (played(ladder(own), {}) for own in (problem, blind))
    assert [own.asked for own in first] == [own.asked for own in second]
    assert len(first) > 5


@pytest.mark.slow
def test_the_command_solves_repeats_and_withholds_its_verdict(tmp_path):
    (tmp_path / "own.py").write_text(GROWTH)
    done = run("dbpinn", "solve", "own.py", "--problem", "growth", "--json", cwd=tmp_path)
    assert done.code == 0, done.err
    found, folder = json.loads(done.out), tmp_path / "results/solve-growth"
    assert found["verdict"] == "solved"
    assert found["l2re"] < 1e-4
    assert found["warnings"] == []
    assert found["estimated_error"] == pytest.approx(found["l2re"], rel=0.5)
    assert (folder / "solution.png").exists()
    repeat = json.loads(run("dbpinn", "sweep", folder / "winner.yaml", "--json", cwd=tmp_path).out)
    assert (repeat["trial_ids"], repeat["trained"]) == ([found["trial_id"]], 0)
    short = run(
        "dbpinn", "solve", "own.py", "--problem", "growth", "--tolerance", "1e-14", "--minutes", "1e-4", cwd=tmp_path
    )
    assert short.code == 1
    assert "Verdict: doubtful" in short.out
    assert "more --minutes" in short.out
    trivial = run("dbpinn", "solve", "own.py", "--problem", "trivial", "--minutes", "0.7", "--json", cwd=tmp_path)
    assert trivial.code == 1
    assert json.loads(trivial.out)["verdict"] != "solved"
    assert json.loads(trivial.out)["warnings"]
