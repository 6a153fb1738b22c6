"""Which job comes next, with a stand-in for the executor and for the follower."""

import math
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from sweeps.placement.choice import Device, Place
from sweeps.record.outcome import Outcome
from sweeps.run.request import plan_sweep
from sweeps.search.campaign import Campaign
from sweeps.tune.dispatch import CampaignDispatcher, ListDispatcher
from sweeps.worker.job import Position, WorkerReport

CORES = Device("cpu", 4)
GPU = Device("L4", 1)
FINISHED = WorkerReport(Position(), {}, Outcome("finished", {"l2re": 0.1}))
EXECUTOR = SimpleNamespace(
    slots=2,
    own_cores=4,
    place=lambda trials, may_time=True: None,
    place_of=lambda trial: Place(GPU, 0.5) if trial.settings.width > 100 else Place(CORES),
)


def trials_of(**changes):
    return plan_sweep({"problem": "wave", "method": "equal", "seeds": 6} | changes, None, None).trials


def test_a_full_gpu_takes_no_cores_from_the_other_trials():
    dispatcher = ListDispatcher(EXECUTOR, Mock(), trials_of(width=[8, 200]), "study")
    jobs = list(iter(dispatcher.next_job, None))
    assert [job.trial.settings.width for job in jobs] == [200, 200, 8, 8, 8, 8]
    dispatcher.hear(jobs[0], FINISHED)
    assert dispatcher.next_job().trial.settings.width == 200


@pytest.mark.parametrize(("seeds", "cores"), [(6, 1), (2, 2), (1, 4)])
def test_all_trials_get_the_same_share_of_the_cores_and_only_the_first_is_pictured(seeds, cores):
    dispatcher = ListDispatcher(EXECUTOR, Mock(), trials_of(seeds=seeds), "study")
    jobs = []
    while not dispatcher.is_over:
        jobs.append(dispatcher.next_job())
        dispatcher.hear(jobs[-1], FINISHED)
    assert [job.cores for job in jobs] == [cores] * seeds
    assert [job.pictured for job in jobs] == [True] + [False] * (seeds - 1)


class EverySeed(Campaign):
    def __init__(self):
        self.trials = trials_of()

    def wanted(self, outcomes, slots):
        return [trial for trial in self.trials if trial.id not in outcomes]

    def role(self, trial):
        return "study"


def test_a_campaign_gets_no_more_than_its_slots_and_hears_why_a_trial_was_lost():
    outcomes = {}
    follower = Mock(failed=lambda job, message: Outcome("failed", message=message))
    dispatcher = CampaignDispatcher(EXECUTOR, follower, EverySeed(), outcomes, math.inf)
    first, second = iter(dispatcher.next_job, None)
    dispatcher.give_up(first, "its worker was lost 4 times.")
    assert math.isnan(outcomes[first.trial.id].error)
    assert [second.trial.seed, dispatcher.next_job().trial.seed] == [1, 2]


def test_a_campaign_is_over_at_its_deadline():
    dispatcher = CampaignDispatcher(EXECUTOR, Mock(), EverySeed(), {}, deadline=0)
    assert dispatcher.is_over
    assert dispatcher.next_job() is None
