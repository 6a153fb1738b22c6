"""Which kind of device each trial goes to, given its times."""

from sweeps.placement.choice import Device, Place, place_trials
from sweeps.run.request import plan_sweep

CORES, GPUS = Device("cpu", 8), Device("L4", 1)


def trials_of(**changes):
    return plan_sweep("quickstart", changes, None).trials


def test_small_trials_take_the_cores_and_large_ones_the_gpus():
    small, large = trials_of(), trials_of(width=512, batch=8192)
    seconds = {(32, CORES): 3, (32, GPUS): 10, (512, CORES): 900, (512, GPUS): 20}
    places = place_trials(small + large, [CORES, GPUS], lambda trial, device: seconds[trial.settings.width, device])
    assert places == {small[0].cell.context: Place(CORES), large[0].cell.context: Place(GPUS, 1)}


def test_slower_gpus_get_nothing_since_their_trials_would_hold_cores_as_well():
    trials, devices = trials_of(width=list(range(20, 32))), [Device("cpu", 32), Device("L4", 8)]
    slower = place_trials(trials, devices, lambda _, device: 4 if device.is_gpu else 2)
    assert {place.gpus for place in slower.values()} == {0}
    faster = place_trials(trials, [CORES, GPUS], lambda _, device: 1 if device.is_gpu else 2)
    assert {place.gpus for place in faster.values()} == {0, 0.25}


def test_gpus_that_are_slower_take_no_cores_from_the_trials():
    trials = trials_of(width=list(range(20, 32)))
    places = place_trials(trials, [Device("cpu", 32), Device("L4", 8)], lambda _, device: 9 if device.is_gpu else 2)
    assert not any(place.device.is_gpu for place in places.values())
