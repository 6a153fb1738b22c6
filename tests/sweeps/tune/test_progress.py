"""The total and the time left of a running sweep."""

import pytest

from sweeps.run.request import plan_sweep
from sweeps.tune.progress import ProgressMeter
from sweeps.worker.job import Position


def trials_of(**changes):
    return plan_sweep("quickstart", changes, None).trials


def test_time_left_is_right_from_the_first_report():
    told, trials = [], trials_of()[:10]
    meter = ProgressMeter(told.append)
    for trial in trials:
        meter.will_run(trial)
    for trial in trials[:2]:
        meter.start(trial)
    meter.advance(trials[0].id, Position(300, 3000, 2.0), 0.25)
    assert told[-1].seconds_left == pytest.approx((200 - 2) / 2)
    assert "step 300 of 3000, error 2.50e-01" in told[-1].trials[0]


def test_a_campaign_s_total_is_what_has_ended_and_what_is_known_to_come():
    told, (first, second) = [], trials_of()[:2]
    meter = ProgressMeter(told.append)
    meter.foresee(40)
    meter.start(first)
    meter.end(first, "finished")
    meter.foresee(5)
    meter.start(second)
    assert [(own.done, own.total) for own in told] == [(0, 40), (1, 40), (1, 6)]
