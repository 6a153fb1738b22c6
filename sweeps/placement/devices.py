"""The devices of a connected Ray, and the choice among them for each trial."""

import contextlib
import json
import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cluster import resources
from cluster.autoscaling import NodeKind
from dbpinn_core.settings.trial import WITHOUT_A_TIME_LIMIT
from dbpinn_core.support.errors import InputError
from sweeps.placement.choice import Device, Place, Timing, like_the_nearest, place_on, place_trials
from sweeps.planning.cells import Trial
from sweeps.record import STUDY_FORMAT
from sweeps.support.storage import write_atomically
from sweeps.worker.assignment import Assignment

_PLACES_FILE = "placement.json"
_MODEL = "accelerator_type:"
_SLOWEST_TIMED_STEP_SECONDS = 1.0
"""A step that would take a core longer is not timed there, while the GPUs wait. Its rough cost will do."""
_log = logging.getLogger("dbpinn")


def _gpu_kinds(kinds: Sequence[NodeKind]) -> list[Device]:
    """Return a device for each model of GPU on these nodes. Ray is asked for a model only if there are several."""
    counts: Counter[str] = Counter()
    for node, nodes in kinds:
        if node.get("GPU") and nodes:
            model = next((name for name in node if name.startswith(_MODEL)), "")
            counts[model] += int(node["GPU"]) * nodes
    devices = []
    for model, count in counts.items():
        of_the_model = ((model, 0.001),) if model and len(counts) > 1 else ()
        devices.append(Device(model.removeprefix(_MODEL) or "gpu", count, of_the_model))
    return devices


@dataclass(frozen=True)
class GpuReport:
    has_cuda: bool
    """False if the node's torch is built for CPUs alone."""
    faults: Sequence[str] = ()
    """What the short form of `doctor` finds wrong."""
    is_exclusive: bool = False


def _examine_gpu() -> GpuReport:
    """Return what a worker finds out about the GPU that it was given."""
    import torch  # noqa: PLC0415

    from dbpinn_core.engines.cuda.sharing import can_be_shared  # noqa: PLC0415
    from dbpinn_core.preflight.selftest import quick_faults  # noqa: PLC0415

    if not torch.backends.cuda.is_built():
        return GpuReport(has_cuda=False)
    return GpuReport(has_cuda=True, faults=quick_faults(), is_exclusive=not can_be_shared(0))


def _seconds(assignment: Assignment, trial: Trial, on_gpu: bool, wait_for_the_others: Callable[[], None]) -> float:
    """Return, on a worker, the seconds for all of a trial's steps. Under `max_seconds` any device takes as long."""
    import torch  # noqa: PLC0415

    from dbpinn_core.plugins.packing import unpack_catalog  # noqa: PLC0415
    from sweeps.planning.kinds.choice import kind_of_trial  # noqa: PLC0415

    device = torch.device("cuda" if on_gpu and torch.cuda.is_available() else "cpu")
    settings = trial.settings.model_copy(update=WITHOUT_A_TIME_LIMIT)
    kind = kind_of_trial(settings)(unpack_catalog(assignment.plugins))
    on_a_core = kind.rough_seconds(settings)
    if not on_gpu and on_a_core > _SLOWEST_TIMED_STEP_SECONDS * settings.steps:
        return on_a_core
    return kind.measured_seconds(settings, device, wait_for_the_others)


class Devices:
    """Gives each context of a sweep its place, and stores that in the study.

    Args:
        kinds: The kinds of node that Ray has or can add.
        gpus: The share of a GPU that the user asked for, if any.
        assignment: What a worker needs to time a trial.
        timing: Known times, in place of measured ones.
        study: The study's folder.
    """

    def __init__(
        self, kinds: list[NodeKind], gpus: float | None, assignment: Assignment, timing: Timing | None, study: Path
    ) -> None:
        self._kinds = kinds
        self._gpus = gpus
        self._assignment = assignment
        self._file = study / _PLACES_FILE
        self._timing = timing or self._measured
        self.cores = resources.slots(kinds, 0)
        if gpus:
            resources.slots(kinds, gpus)  # What can never be met is refused at once.
        self._gpu_kinds: list[Device] = []
        for gpu in _gpu_kinds(kinds) if gpus != 0 else []:
            report = self._examine(gpu)
            if report.has_cuda or gpus or timing:
                self._gpu_kinds.append(replace(gpu, is_exclusive=report.is_exclusive))
        self.places: dict[str, Place] = {}
        """By context. The tuner holds this same dict."""
        self._placed: dict[str, Trial] = {}

    def _examine(self, gpu: Device) -> GpuReport:
        """Return a worker's report on this kind of GPU. Refuse one that cannot run the trials as asked."""
        report = resources.on_a_node_with(Place(gpu, self._gpus or 1).request(), _examine_gpu)
        if report.faults:
            faults = " ".join(report.faults)
            raise InputError(f"the GPU '{gpu.name}' cannot be trusted: {faults} Or use --gpus-per-trial 0.")
        if report.is_exclusive and self._gpus and self._gpus < 1:
            raise InputError(f"the GPU '{gpu.name}' admits one process at a time. Use --gpus-per-trial 1, or omit it.")
        if not report.has_cuda:
            _log.warning("torch has no CUDA on the nodes with the GPU '%s', so trials there train on a CPU.", gpu.name)
        return report

    def _trials_per_gpu(self, share: float) -> int:
        """Return how many trials of this share fit on one GPU. Each takes a core as well."""
        cores = min(node["CPU"] // node["GPU"] for node, _ in self._kinds if node.get("GPU"))
        return max(1, int(min(1 / share, cores)))

    def _measured(self, trial: Trial, device: Device) -> float:
        """Return a trial's seconds on a kind of device, with as many copies running as would share it."""
        place = place_on(device, trial.settings)
        copies = self._trials_per_gpu(place.share) if device.is_gpu else 1
        return max(resources.side_by_side(copies, place.request(), _seconds, self._assignment, trial, device.is_gpu))

    def _timed(self, trial: Trial, device: Device) -> float:
        """Return a trial's seconds on a kind of device, or infinity if it cannot run there."""
        try:
            return self._timing(trial, device)
        except resources.TaskError as error:
            _log.warning(
                "%s cannot be timed on %s, so it goes elsewhere if it can: %s", trial.cell.label(), device.name, error
            )
            return math.inf

    def _stored(self) -> dict[str, tuple[str, float]]:
        """Return by context the name of its device, and its share of a GPU."""
        with contextlib.suppress(OSError, ValueError, KeyError):
            return dict(json.loads(self._file.read_bytes())["places"])
        return {}

    def _keep_earlier_places(self, contexts: Collection[str], devices: Sequence[Device]) -> None:
        """Trials that are compared with each other stay on one kind of device when a sweep is resumed."""
        by_name = {device.name: device for device in devices}
        lost = set()
        for context, (name, gpus) in self._stored().items():
            if context in contexts and name in by_name:
                self.places[context] = Place(by_name[name], 1.0 if by_name[name].is_exclusive else gpus)
            elif context in contexts:
                lost.add(name)
        if lost:
            _log.warning(
                "Note: earlier trials ran on %s, which is not here. Seconds will not compare.", ", ".join(lost)
            )

    def place(self, trials: Sequence[Trial], may_time: bool = True) -> None:
        """Add to `places` the contexts of these trials. A context keeps the place that it was first given.

        `may_time` is false while trials are running, since timing would wait for their GPUs.
        """
        new = [trial for trial in trials if trial.cell.context not in self.places]
        if not new:
            return
        contexts = {trial.cell.context for trial in new}
        gpu_count = sum(gpu.count for gpu in self._gpu_kinds)
        if self._gpus:
            self.places.update(dict.fromkeys(contexts, Place(Device("gpu", gpu_count), self._gpus)))
            return
        devices = [Device("cpu", self.cores), *self._gpu_kinds]
        self._keep_earlier_places(contexts, devices)
        if not gpu_count:
            self.places.update(dict.fromkeys(contexts, Place(devices[0])))
        elif may_time:
            _log.info("Timing each kind of trial on each kind of device. Compiling for a GPU can take minutes.")
            self.places.update(place_trials(trials, devices, self._timed, self.places))
            counts = Counter(self.places[trial.cell.context].device.name for trial in trials)
            _log.info("Trials by device: %s.", ", ".join(f"{count} on {name}" for name, count in counts.items()))
        else:
            placed = [(trial, self.places[context]) for context, trial in self._placed.items()]
            for trial in new:
                self.places.setdefault(trial.cell.context, like_the_nearest(trial, placed))
        self._placed |= {trial.cell.context: trial for trial in new}
        places = self._stored() | {context: (place.device.name, place.gpus) for context, place in self.places.items()}
        write_atomically(self._file, json.dumps({"format": STUDY_FORMAT, "places": places}).encode())

    @property
    def slots(self) -> int:
        """How many trials can run at once."""
        return resources.slots(self._kinds, self._gpus or 0)
