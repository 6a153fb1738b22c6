"""A search as a campaign, fed with made-up outcomes, and once for real."""

import math

import pytest

import dbpinn
from dbpinn_core.plugins.catalog import Catalog
from sweeps.files.sweep_file import Range, Search
from sweeps.planning.maker import CellMaker
from sweeps.record.outcome import Outcome
from sweeps.search.search import SearchCampaign
from sweeps.support.errors import SweepError
from sweeps.worker.job import Rung
from tests.helpers import TINY

LEARNING_RATES = {"lr": Range(low=1e-4, high=0.1, log=True)}


def search_in(folder, space=LEARNING_RATES, **options):
    maker = CellMaker(Catalog())
    request = maker.request({"problem": "wave", "method": "equal"})
    return SearchCampaign(Search(space=space, **options), request, maker, folder)


def played(search, outcome_of, slots=1):
    outcomes = {}
    while wanted := search.wanted(outcomes, slots):
        assert search.trials_left(outcomes) >= len(wanted)
        outcomes[wanted[0].id] = outcome_of(wanted[0])
    return outcomes


def best_near_a_hundredth(trial):
    return Outcome("finished", {"l2re": 0.1 + abs(math.log10(trial.settings.stages[0].lr) + 2)})


def test_it_takes_its_samples_and_the_lowest_error_wins(tmp_path):
    search = search_in(tmp_path, samples=12)
    outcomes = played(search, best_near_a_hundredth, slots=3)
    assert len(outcomes) == 12
    assert search.winner(outcomes).score == min(outcome.error for outcome in outcomes.values())


def test_it_goes_on_with_the_trials_that_were_running(tmp_path):
    running = search_in(tmp_path).wanted({}, 3)
    assert search_in(tmp_path, samples=30).wanted({}, 1) == running


def test_it_tries_each_choice_of_a_small_space_once(tmp_path, caplog):
    search = search_in(tmp_path, {"activation": ["tanh", "sin"], "depth": [1, 2]}, samples=6)
    assert len(played(search, lambda _: Outcome("finished", {"l2re": 0.1}))) == 4
    assert "holds only 4 different trials" in caplog.text


def test_a_trial_stops_if_it_is_worse_than_the_median_of_those_before_it_in_any_command(tmp_path):
    trials = search_in(tmp_path).wanted({}, 4)
    stops = []
    for trial, error in zip(trials, (0.3, 0.1, 0.25, 0.2), strict=True):
        stops.append(search_in(tmp_path).stops(trial, Rung(1, Outcome("stopped", {"l2re": error}))))
    assert stops == [False, False, True, False]


def test_it_can_choose_by_the_estimate(tmp_path):
    search = search_in(tmp_path, samples=2, by="estimate")
    first, second = search.wanted({}, 2)
    outcomes = {
        first.id: Outcome("finished", {"l2re": 0.1, "estimated_error": 0.3}),
        second.id: Outcome("finished", {"l2re": 0.2, "estimated_error": 0.2}),
    }
    assert first.settings.estimate
    assert search.winner(outcomes).cell == second.cell


def test_no_trial_wins_that_did_not_finish(tmp_path):
    search = search_in(tmp_path, samples=2)
    with pytest.raises(SweepError, match="no trial of the search"):
        search.winner(played(search, lambda _: Outcome("stopped", {"l2re": 0.1})))


def test_a_sweep_stops_laggards_at_their_rungs_and_confirms_the_winner(tmp_path):
    sweep = {"problem": "wave", "method": "equal", "seeds": 1, "set": TINY | {"steps": 8}}
    sweep["search"] = {"space": {"lr": LEARNING_RATES["lr"].model_dump()}, "samples": 6}
    swept = dbpinn.sweep(sweep, out=tmp_path, parallel=1)
    trials = dbpinn.load(tmp_path)
    searched = trials[trials.role == "search"]
    assert len(searched) == 6
    assert set(searched.status) == {"finished", "stopped"}
    assert set(searched[searched.status == "stopped"].steps) <= {2, 4}
    assert trials[trials.trial_id.isin(swept.trial_ids)].cell_id.tolist() == [searched.cell_id[searched.error.idxmin()]]
    assert not list(tmp_path.glob("trials/*"))
    assert dbpinn.sweep(sweep, out=tmp_path).trained == 0
