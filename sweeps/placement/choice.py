"""Which kind of device each trial goes to, so that the sweep ends soonest.

A small step is hundreds of tiny launches on a GPU, and can be slower there than on one core. So each group of trials
that are compared with each other (those of one context) is timed on each kind, and goes as a whole to one.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.trial import Settings
from sweeps.planning.cells import Trial

_SMALL = 1e8
"""Points × parameters below which a step leaves most of a GPU unused."""
PACKED = 0.25
"""The share of a GPU that such a trial gets."""


@dataclass(frozen=True)
class Device:
    """A kind of device: "cpu", or a model of GPU."""

    name: str
    count: int
    """How many cores or GPUs there are of it."""
    resources: tuple[tuple[str, float], ...] = ()
    """What Ray must be asked for to get this model, beside the GPU itself."""
    is_exclusive: bool = False
    """True for a GPU that admits one process at a time."""

    @property
    def is_gpu(self) -> bool:
        return self.name != "cpu"


@dataclass(frozen=True)
class Place:
    """Where one trial runs: on a core, or on a core and a share of a GPU."""

    device: Device
    gpus: float = 0.0

    @property
    def share(self) -> float:
        """How much of one core or GPU it takes."""
        return self.gpus or 1.0

    def request(self) -> dict[str, float]:
        """Return the resources to ask Ray for."""
        resources = {"CPU": 1.0}
        if self.gpus:
            resources["GPU"] = self.gpus
        return resources | dict(self.device.resources)


class _Job(NamedTuple):
    """One trial, as the load that it puts on a kind of device."""

    seconds: float
    share: float


Timing = Callable[[Trial, Device], float]
"""A trial's seconds on a kind of device, packed as it would be there. Infinite if it cannot run there."""


def place_on(device: Device, settings: Settings) -> Place:
    """Return how a trial would run on this kind of device: on a core, on a whole GPU, or packed with others.

    Float64 is packed with nothing: most GPUs are so slow at it that one small trial keeps them busy.
    """
    if not device.is_gpu:
        return Place(device)
    points, parameters = rough_size(settings)
    is_small = points * parameters < _SMALL and settings.precision == "float32"
    return Place(device, PACKED if is_small and not device.is_exclusive else 1.0)


def like_the_nearest(trial: Trial, placed: Sequence[tuple[Trial, Place]]) -> Place:
    """Return a place for a trial that cannot be timed: on the device of the placed trial that is most like it."""

    def distance(other: Trial) -> tuple[bool, float]:
        return other.settings.precision != trial.settings.precision, abs(
            math.log(other.cell.rough_seconds / trial.cell.rough_seconds)
        )

    _, nearest = min(placed, key=lambda pair: distance(pair[0]))
    return place_on(nearest.device, trial.settings)


def place_trials(
    trials: Sequence[Trial], devices: Sequence[Device], timing: Timing, settled: Mapping[str, Place] | None = None
) -> dict[str, Place]:
    """Return a place for each context. Those that gain most from their best device choose first.

    Args:
        trials: The trials to place. The first of each context is timed for all.
        devices: The kinds of device to choose from.
        timing: What times a trial on one of them.
        settled: By context, the places that were given earlier. They stay.
    """
    places = dict(settled or {})
    groups: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.cell.context not in places:
            groups[trial.cell.context].append(trial)
    seconds = {}
    for context, group in groups.items():
        seconds[context] = {device: timing(group[0], device) for device in devices}

    def gain(context: str) -> float:
        return (max(seconds[context].values()) - min(seconds[context].values())) * len(groups[context])

    loads: dict[Device, list[_Job]] = {device: [] for device in devices}
    for context in sorted(groups, key=lambda context: -gain(context)):
        place = _best_place(groups[context], seconds[context], loads)
        loads[place.device] += [_Job(seconds[context][place.device], place.share)] * len(groups[context])
        places[context] = place
    return places


def _best_place(group: Sequence[Trial], seconds: Mapping[Device, float], loads: dict[Device, list[_Job]]) -> Place:
    """Return the place for a group of trials with which the whole sweep ends soonest, and then the group itself."""
    on_a_core = min((seconds[device] for device in seconds if not device.is_gpu), default=math.inf)
    ends = {}
    for device in seconds:
        if seconds[device] > on_a_core:  # A trial on a GPU holds a core too, so a slower GPU can gain nothing.
            continue
        place = place_on(device, group[0].settings)
        jobs = loads[device] + [_Job(seconds[device], place.share)] * len(group)
        ends[place] = _end_of_all(loads | {device: jobs}), _end_of(jobs, device.count)
    return min(ends, key=ends.__getitem__)


def _end_of_all(loads: Mapping[Device, list[_Job]]) -> float:
    """Return when the last of all jobs would end. Each of them holds a core, wherever it runs."""
    on_cores = []
    for jobs in loads.values():
        on_cores += [_Job(job.seconds, 1.0) for job in jobs]
    return max(_end_of(jobs if device.is_gpu else on_cores, device.count) for device, jobs in loads.items())


def _end_of(jobs: Sequence[_Job], count: int) -> float:
    """Return when these jobs would end on so many devices, if the longest go first."""
    if not jobs:
        return 0.0
    busy_until = [0.0] * min(count, len(jobs))
    for job in sorted(jobs, reverse=True):
        heapq.heapreplace(busy_until, busy_until[0] + job.seconds * job.share)
    return max(*busy_until, max(jobs).seconds)
