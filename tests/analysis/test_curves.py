"""One curve for several seeds, and the clock that it is drawn against."""

import pandas as pd

from analysis.statistics.curves import median_curve, on_a_shared_clock
from tests.analysis.made_up import cell, study


def curve(trial_id, steps, errors):
    return pd.DataFrame({"trial_id": trial_id, "step": steps, "time": range(len(steps)), "error": errors})


def test_seeds_that_log_at_other_steps_or_end_sooner_make_one_curve():
    seeds = [
        curve("a", [0, 10, 21], [1, 0.5, 0.1]),
        curve("b", [0, 12, 25], [1, 0.7, 0.3]),
        curve("c", [0, 9], [1, 0.2]),
    ]
    assert median_curve(pd.concat(seeds)).to_dict("list") == {
        "step": [0, 10, 21],
        "time": [0, 1, 2],
        "error": [1, 0.5, 0.2],
        "best": [1, 0.2, 0.1],
        "worst": [1, 0.7, 0.3],
    }


def test_trials_of_two_machines_share_a_clock_only_in_units_of_time(tmp_path):
    here, there = {"launch": ["here"], "unit_seconds": [0.5]}, {"launch": ["there"], "unit_seconds": [2]}
    trials = study(tmp_path, cell("db", [0.1], **here), cell("equal", [0.1], **there)).sort_values("method")
    curves = pd.concat(curve(trial_id, [0, 10], [1, 0.1]) for trial_id in trials.trial_id)
    clock, timed = on_a_shared_clock(curves, trials)
    assert (clock, list(timed.time)) == ("Units of time", [0, 2, 0, 0.5])
    assert on_a_shared_clock(curves, trials.drop(columns="unit_seconds"))[1].empty
