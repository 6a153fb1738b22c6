"""`solve`: its choices on made-up estimates, and the command on a real Ray."""

import copy
import json

import pytest

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.problems.suites import SUITES
from sweeps.files.planning import CellMaker
from sweeps.solving.ladder import Ladder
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
    return Ladder(problem, {"problem": "own"}, 0, 1e-4, CellMaker(Catalog(problems={"own": problem})))


def played(campaign, estimates, pick=0):
    """The true errors say the opposite of the estimates, and must have no say."""
    outcomes = {}
    while waiting := [own for own in campaign.counted(outcomes) if own.trial.id not in outcomes]:
        estimate = estimates.get((own := waiting[:2][pick]).name, 0.3)
        outcomes[own.trial.id] = {"status": "finished", "estimated_error": estimate, "l2re": 1e-9 / estimate}
    return campaign.counted(outcomes)


def test_the_best_is_polished_and_dearer_candidates_wait_whichever_trial_ends_first():
    campaign, estimates = (
        ladder(Catalog().problem("polar")),
        {"tanh": 1e-2, "sine": 1e-3, "sine+": 1e-5, "fronts": 1e-6},
    )
    for pick in (0, -1):
        assert [own.name for own in played(campaign, estimates, pick)] == ["tanh", "sine", "sine+"]


def test_it_stops_where_more_training_would_fit_noise():
    campaign = ladder(Catalog().problem("polar"))
    outcome = {"status": "finished", "estimated_error": 0.01, "noise_share": 0.6, "held_out.residual": 1e-3}
    assert not campaign.wanted({campaign.first.trial.id: outcome}, 1)
    assert campaign.wanted({campaign.first.trial.id: outcome | {"held_out.residual": 0.5}}, 1)


@pytest.mark.parametrize("name", [*SUITES["paper"], "oscillator", "stokes", "quench"])
def test_every_candidate_is_valid_and_the_reference_has_no_say(name):
    problem = Catalog().problem(name)
    blind = copy.copy(problem)
    blind.exact = {}
    first, second = (played(ladder(own), {}) for own in (problem, blind))
    assert [own.asked for own in first] == [own.asked for own in second] and len(first) > 5


@pytest.mark.slow
def test_the_command_solves_repeats_and_withholds_its_verdict(tmp_path):
    (tmp_path / "own.py").write_text(GROWTH)
    done = run("dbpinn", "solve", "own.py", "--problem", "growth", "--json", cwd=tmp_path)
    assert done.code == 0, done.err
    found, folder = json.loads(done.out), tmp_path / "results/solve-growth"
    assert found["verdict"] == "solved" and found["l2re"] < 1e-4 and found["warnings"] == []
    assert found["estimated_error"] == pytest.approx(found["l2re"], rel=0.5) and (folder / "solution.png").exists()
    repeat = json.loads(run("dbpinn", "sweep", folder / "winner.yaml", "--json", cwd=tmp_path).out)
    assert (repeat["trial_ids"], repeat["trained"]) == ([found["trial_id"]], 0)
    short = run(
        "dbpinn", "solve", "own.py", "--problem", "growth", "--tolerance", "1e-14", "--minutes", "1e-4", cwd=tmp_path
    )
    assert short.code == 1 and "Verdict: doubtful" in short.out and "more --minutes" in short.out
    doubted = run("dbpinn", "solve", "own.py", "--problem", "trivial", "--minutes", "0.7", "--json", cwd=tmp_path)
    assert doubted.code == 1 and json.loads(doubted.out)["verdict"] != "solved" and json.loads(doubted.out)["warnings"]
