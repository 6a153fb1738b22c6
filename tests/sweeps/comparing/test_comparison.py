"""Comparisons: their logic on made-up errors, and the command on a real Ray."""

import json
import signal

import numpy as np
import pytest

from dbpinn import InputError
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import LOST
from sweeps.compare.comparison import Comparison
from sweeps.compare.tuning import ranges_of, tries
from sweeps.record.columns import outcome_from_columns
from sweeps.run.request import plan_sweep
from tests.helpers import METHODS
from tests.processes import Started, exported, run, wait_for

TYPICAL = {"db": 0.01, "gw": 0.0105, "equal": 0.1}


def comparison(seeds=40, **settle):
    grid = {"problem": ["wave", "helmholtz"], "method": list(TYPICAL)}
    return Comparison(
        plan_sweep({"grid": grid, "seeds": seeds, "settle": {"against": ["gw", "equal"]} | settle}, None, None)
    )


def made_up(trial):
    """A rate of a third of the recipe's is best, and the node of gw's seed 2 is always lost."""
    settings, noise = trial.cell.stored_settings, np.random.default_rng(int(trial.id[:8], 16)).normal(0, 0.1)
    if (settings["method"], trial.seed) == ("gw", 2):
        return {"status": "failed", "message": f"{LOST} 4 times."}
    return {"status": "finished", "l2re": TYPICAL[settings["method"]] * settings["lr_factor"] * np.exp(noise)}


def played(campaign, slots):
    """The trials that run side by side end in a random order."""
    outcomes, rng = {}, np.random.default_rng(slots)
    while wanted := campaign.wanted(outcomes, slots)[:slots]:
        trial = wanted[rng.integers(len(wanted))]
        outcomes[trial.id] = outcome_from_columns(made_up(trial))
    return outcomes, *campaign.concluded(outcomes)


def test_verdicts_do_not_depend_on_the_cores_and_no_seed_is_spent_on_a_settled_question():
    campaign = comparison(tune=3)
    (outcomes, trials, alone), (_, _, crowded) = played(campaign, 1), played(campaign, 16)
    assert alone == crowded and [own["verdict"] for own in alone] == ["equivalent", "better"]
    tuning = campaign.planned({})[0]
    assert set(outcomes) == {trial.id for trial in [*tuning, *trials]} and len(tuning) == 3 * 3 * 4
    assert not {trial.seed for trial in tuning} & {trial.seed for trial in trials}
    seeds = {name: max(t.seed for t in trials if t.cell.method == name) + 1 for name in TYPICAL}
    assert (seeds["gw"], seeds["equal"]) == (alone[0]["seeds"] + 1, alone[1]["seeds"])
    assert {tuned["lr_factor"] for own in alone for tuned in own["tuned"]} == {1 / 3}
    assert len({trial.cell.context for trial in trials}) == 2
    assert (
        "corrected for 2 comparisons" in alone[1]["sentence"] and "3 tuning tries of 4 trials" in alone[1]["sentence"]
    )


def test_a_pooled_claim_gets_seeds_after_one_of_its_pairs_is_settled():
    """Both pairs are soon settled, in opposite directions. Their pool, DB against equal weights, is not."""
    grid = {"problem": "wave", "method": ["db", "equal"], "statistic": ["mean", "std"]}
    campaign = Comparison(plan_sweep({"grid": grid, "seeds": 60, "settle": {"against": ["equal"]}}, None, None))
    outcomes, typical = {}, {"mean": 1e-5, "std": 1e-1, None: 1e-3}
    while wanted := campaign.wanted(outcomes, 1):
        for trial in wanted:
            statistic = trial.cell.settings.options.get("statistic")
            error = typical[statistic] * np.exp(0.3 * bool(statistic) * (-1) ** trial.seed)
            outcomes[trial.id] = outcome_from_columns({"status": "finished", "l2re": error})
    better, worse = campaign.concluded(outcomes)[1]
    assert (better["verdict"], worse["verdict"]) == ("better", "worse") and 15 < better["seeds"] == worse["seeds"] < 60


def test_too_few_seeds_leave_it_undecided():
    found = played(comparison(seeds=3), 2)[2][1]
    assert (found["verdict"], found["high"], found["seeds"]) == ("undecided", None, 3) and "About" in found["sentence"]


@pytest.mark.parametrize("method", METHODS.values())
def test_every_method_tries_its_defaults_and_the_same_rates(method):
    found = tries(ranges_of({"method": method.name}, Catalog(), ()), 8)
    assert found[0] == {} and [own["lr_factor"] for own in found[1:]] == [
        own["lr_factor"] for own in tries(ranges_of({}, Catalog(), ()), 8)[1:]
    ]
    assert len({repr(own) for own in found}) == 8
    assert all(method.Options(**{key: own[key] for key in method.tuning}) for own in found[1:])


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(InputError, match="names 'ntk'"):
        comparison(against="ntk")
    with pytest.raises(InputError, match="which tuning uses"):
        comparison(seeds=[1000], tune=2)


@pytest.mark.slow
def test_the_command_with_a_copy_of_equal_killed_and_resumed_on_other_cores(tmp_path):
    (tmp_path / "same.py").write_text("from dbpinn import Method\nclass Same(Method):\n    name = 'same'\n")
    command = "dbpinn", "compare", "db", "same", "--against", "equal", "--problems", "klein_gordon", "--tune", "0"
    command += "--plugin", "same.py", "--set", "steps=1500", "--json"
    with Started(*command, "--parallel", "1", cwd=tmp_path) as first:
        wait_for(lambda: len(list(tmp_path.glob("results/compare/artifacts/*/artifacts/model.pt"))) > 1, "two trials")
        first.process.send_signal(signal.SIGKILL)
    done = run(*command, cwd=tmp_path)
    assert done.code == 0 and "tuning trials and then" in done.err, done.err
    better, same = (found := json.loads(done.out))["comparisons"]
    assert (better["verdict"], same["verdict"], same["ratio"]) == ("better", "equivalent", 1) and better["seeds"] <= 12
    assert {row["status"] for row in exported(tmp_path / "results/compare")} == {"finished"}
    assert "DB-PINN (std) is better than Equal" in (tmp_path / "results/compare/report/index.html").read_text()
    again = json.loads(run("dbpinn", "sweep", "results/compare", "--json", cwd=tmp_path).out)
    assert (again["comparisons"], again["trained"]) == (found["comparisons"], 0)
