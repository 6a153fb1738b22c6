"""Which kind of device each trial goes to, so that the sweep ends soonest.

A small step is hundreds of tiny launches on a GPU, and can be slower there than on one core. So each group of trials
that are compared with each other is timed on each kind, and goes as a whole to one.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.trial import Settings
from sweeps.planning.cells import Trial

_SMALL = 1e8
"""Points × parameters below which a step leaves most of a card idle."""
PACKED = 0.25
"""The share of a card that such a trial gets."""


@dataclass(frozen=True)
class Device:
    """A kind of device: "cpu", or a model of GPU."""

    name: str
    count: int
    """Cores, or cards."""
    resources: tuple[tuple[str, float], ...] = ()
    """What Ray must be asked for to get this model, beside the GPU itself."""
    is_exclusive: bool = False
    """True for a GPU that admits one process at a time."""

    @property
    def is_gpu(self) -> bool:
        return self.name != "cpu"


@dataclass(frozen=True)
class Place:
    device: Device
    gpus: float = 0.0

    @property
    def share(self) -> float:
        """Of one core or card."""
        return self.gpus or 1.0

    def request(self) -> dict[str, float]:
        return {"CPU": 1.0} | ({"GPU": self.gpus} if self.gpus else {}) | dict(self.device.resources)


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
    """For a trial that cannot be timed: the device of the placed one that is most like it."""

    def distance(other: Trial) -> tuple[bool, float]:
        return other.settings.precision != trial.settings.precision, abs(math.log(other.cell.cost / trial.cell.cost))

    device = min(placed, key=lambda pair: distance(pair[0]))[1].device
    return place_on(device, trial.settings)


def _finish(durations: Sequence[tuple[float, float]], count: int) -> float:
    """When trials, each (seconds, share of a device), would end on so many devices if the longest go first."""
    if not durations:
        return 0.0
    loads = [0.0] * min(count, len(durations))
    for seconds, share in sorted(durations, reverse=True):
        heapq.heapreplace(loads, loads[0] + seconds * share)
    return max(*loads, *(seconds for seconds, _ in durations))


def _ends(loads: Mapping[Device, list[tuple[float, float]]], device: Device) -> tuple[float, float]:
    """When all would end, and when the trials of one device would. A trial on a card holds a core as well."""
    on_cores = [(seconds, 1.0) for durations in loads.values() for seconds, _ in durations]
    ends = [_finish(loads[kind] if kind.is_gpu else on_cores, kind.count) for kind in loads]
    return max(ends), _finish(loads[device], device.count)


def place_trials(
    trials: Sequence[Trial], devices: Sequence[Device], timing: Timing, settled: Mapping[str, Place] | None = None
) -> dict[str, Place]:
    """By context. Those that gain most from their best device choose first. `settled` ones stay where they are."""
    groups: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        groups[trial.cell.context].append(trial)
    places = dict(settled or {})
    seconds = {key: {d: timing(group[0], d) for d in devices} for key, group in groups.items() if key not in places}
    loads: dict[Device, list[tuple[float, float]]] = {device: [] for device in devices}
    gains = {key: (max(times.values()) - min(times.values())) * len(groups[key]) for key, times in seconds.items()}
    for key in sorted(seconds, key=lambda key: -gains[key]):
        # A trial on a card holds a core too, so a card that is slower than a core can gain nothing.
        on_a_core = min((seconds[key][d] for d in devices if not d.is_gpu), default=math.inf)
        useful = [device for device in devices if seconds[key][device] <= on_a_core]
        options = [place_on(device, groups[key][0].settings) for device in useful]
        added = {place: [(seconds[key][place.device], place.share)] * len(groups[key]) for place in options}
        ends = {
            place: _ends(loads | {place.device: loads[place.device] + more}, place.device)
            for place, more in added.items()
        }
        places[key] = min(ends, key=ends.__getitem__)
        loads[places[key].device] += added[places[key]]
    return places
