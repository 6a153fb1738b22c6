"""Which trials a comparison asks for, and what it concludes, on made-up errors."""

import json
from collections import Counter

import numpy as np
import pytest

import dbpinn
from dbpinn import InputError
from dbpinn_core.scoring.result import LOST
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.warnings import warnings_about
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from tests.helpers import METHODS
from tests.sweeps.made_up import finished, made_up, played_sweep


def sweep(seeds=30, **settle):
    grid = {"problem": ["wave", "helmholtz"], "method": ["db", "gw", "equal"]}
    return {"grid": grid, "seeds": seeds, "settle": {"against": ["gw", "equal"]} | settle}


def campaign_of(entry, *baselines, seeds=9, **settle):
    grid = {"problem": "wave", "contender": [entry, *baselines]}
    return ComparisonCampaign(plan_sweep({"grid": grid, "seeds": seeds, "settle": {"against": baselines} | settle}))


def seeds_by_method(trials):
    return Counter(trial.cell.method for trial in trials if trial.cell.problem == "wave")


def test_a_pair_gets_no_seeds_beyond_the_look_that_settles_it():
    played = played_sweep(sweep())
    assert [comparison.verdict for comparison in played.comparisons] == ["equivalent", "better"]
    assert seeds_by_method(played.trained) == {"db": 20, "gw": 20, "equal": 5}
    assert [comparison.seeds for comparison in played.comparisons] == [20, 5]


def test_with_every_seed_nothing_stops_early_or_pays_for_it():
    played = played_sweep(sweep(seeds=7, every_seed=True))
    assert seeds_by_method(played.trained) == {"db": 7, "gw": 7, "equal": 7}
    assert played.campaign.rule.level(7) == 0.05 / 2


def test_the_order_in_which_trials_end_changes_nothing():
    at_once = played_sweep(sweep(seeds=6, tune=4))
    shuffled = played_sweep(sweep(seeds=6, tune=4), slots=16, seed=0)
    assert shuffled.comparisons == at_once.comparisons
    assert shuffled.outcomes.keys() == at_once.outcomes.keys()


def test_all_get_the_same_tuning_on_seeds_that_are_never_reported():
    played = played_sweep(sweep(seeds=5, tune=8, first_tuning_seed=1100))
    tuning = [trial for trial in played.trained if played.campaign.role(trial) == "search"]
    assert seeds_by_method(tuning) == {"db": 24, "gw": 24, "equal": 24}
    assert min(trial.seed for trial in tuning) == 1100
    assert {trial.seed for trial in played.reported} == set(range(5))
    assert all(1.3 <= trial.cell.settings.lr_factor <= 2.3 for trial in played.reported)


def test_tuning_comes_first_and_a_tuned_contender_does_not_wait_for_the_others():
    played = played_sweep(sweep(seeds=5, tune=2))
    only_equal = {
        trial.id: made_up(trial) for trial in played.trained if trial.cell.method == "equal" and trial.seed > 5
    }
    wanted = [(trial.cell.method, played.campaign.role(trial)) for trial in played.campaign.wanted(only_equal, 1)]
    assert list(dict.fromkeys(wanted)) == [("db", "search"), ("gw", "search"), ("equal", "study")]


def test_a_pooled_claim_gets_seeds_after_its_pairs_are_settled():
    """Both pairs are settled at once, in opposite directions. Their pool, DB against equal weights, is not."""

    def outcome_of(trial):
        statistic = trial.cell.describe()["statistic"]
        scatter = np.exp(0.3 * (-1) ** trial.seed) if statistic else 1
        return finished({"mean": 1e-5, "std": 1e-1, None: 1e-3}[statistic] * scatter)

    grid = {"problem": "wave", "method": ["db", "equal"], "statistic": ["mean", "std"]}
    played = played_sweep({"grid": grid, "seeds": 60, "settle": {"against": ["equal"]}}, outcome_of=outcome_of)
    assert [(each.verdict, each.seeds) for each in played.comparisons] == [("better", 40), ("worse", 40)]


def test_too_few_seeds_leave_it_undecided():
    comparison = played_sweep(sweep(seeds=3)).comparisons[1]
    assert comparison.verdict == "undecided"
    assert "About 5 seeds like these would settle it as better." in comparison.sentence
    assert json.loads(json.dumps(comparison.as_dict(), allow_nan=False))["high"] is None


def test_a_contender_that_only_crashes_stops_at_the_first_look():
    def outcome_of(trial):
        return Outcome("failed", {}, "it raised") if trial.cell.method == "db" else made_up(trial)

    played = played_sweep(sweep(), outcome_of=outcome_of)
    assert seeds_by_method(played.trained) == {"db": 5, "gw": 5, "equal": 5}
    assert "every trial of db crashed" in played.comparisons[0].sentence


def test_the_analysis_gives_the_same_verdicts_whatever_befell_the_trials():
    def outcome_of(trial):
        mishaps = {0: Outcome("diverged"), 1: Outcome("failed", {}, "it raised"), 2: Outcome("failed", {}, LOST)}
        return mishaps.get(int(trial.id, 16) % 40) or made_up(trial)

    played = played_sweep(sweep(), outcome_of=outcome_of)
    verdicts = dbpinn.verdicts(dbpinn.load(played.frame()))
    for comparison, baseline in zip(played.comparisons, ("GW-PINN", "Equal"), strict=True):
        (row,) = verdicts[verdicts.a.str.startswith("DB-PINN") & verdicts.b.str.startswith(baseline)].itertuples()
        assert (row.verdict, row.seeds) == (comparison.verdict, comparison.seeds)
        assert (row.low, row.high) == pytest.approx((comparison.low, comparison.high))


def test_contenders_of_any_kind_share_a_context_and_keep_their_plain_ids():
    forecast = campaign_of("network=kan+sampler=r3", "optimizer=muon", "gw", tune=6).forecast({})
    assert len(forecast.tuning) == 3 * 9 * 3
    assert len({trial.cell.context for trial in forecast.tuning}) == 1
    varied = set().union(*(trial.cell.variant for trial in forecast.tuning))
    assert varied >= {"network.degree", "sampler.sample_every", "momentum", "lr_factor"}
    (plain,) = plan_sweep({"problem": "wave", "optimizer": "muon", "seeds": 1}).trials
    assert plain.id in {trial.id for trial in forecast.fewest}


def test_every_built_in_method_tries_its_defaults_and_then_its_published_forms():
    campaign = campaign_of(*METHODS, tune=12)
    for participant, tuner in campaign.tuners.items():
        forms = METHODS[participant.contender.text].forms
        tried = [participant.cell_ids(options) for options in tuner.option_sets]
        assert tuner.option_sets[0] == {}
        assert {participant.cell_ids(form) for form in forms} <= set(tried[: 1 + len(forms)])


def test_what_the_user_fixes_is_not_tuned():
    forecast = campaign_of("db+statistic=mean+lr_factor=2", "db+statistic=mean+lr_factor=3", tune=6).forecast({})
    assert {trial.cell.describe()["statistic"] for trial in forecast.tuning} == {"mean"}
    assert {trial.cell.settings.lr_factor for trial in forecast.tuning} == {2, 3}


def test_warnings_come_before_training():
    few_seeds, untunable = warnings_about(campaign_of("network=mlp", "network=kan", seeds=4, tune=3))
    assert "too few to settle anything" in few_seeds
    assert untunable.startswith("network=mlp has nothing to tune but the learning rate")
    assert warnings_about(campaign_of("network=kan", "network=mlp", tune=3)) == []


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(InputError, match="names 'ntk'"):
        played_sweep(sweep(against="ntk"))
    with pytest.raises(InputError, match="which tuning uses"):
        played_sweep(sweep(seeds=[1000], tune=2))


@pytest.mark.parametrize("tuning", ["{'statistic': ('mean', 'std')}", "{'update_every': (9, 1)}", "{'absent': [1]}"])
def test_a_malformed_range_for_tuning_is_refused(tuning, tmp_path):
    code = f"from dbpinn_core.weighting.gradient import DB\n\nclass Odd(DB):\n    name, tuning = 'odd', {tuning}\n"
    (tmp_path / "odd.py").write_text(code)
    with pytest.raises(InputError, match="a list of choices or a tuple"):
        dbpinn.compare("odd", "equal", "wave", plugins=[tmp_path / "odd.py"], dry_run=True)
