"""Whether a machine, a cluster, its storage and its tracker are fit for a sweep, and what to do where not."""

import platform
import sysconfig
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import requires, version
from pathlib import Path

import torch
from packaging.requirements import Requirement

from cluster.connection import connected
from cluster.secrets import public_uri, redact
from dbpinn_core.engines.choice import engine_named
from dbpinn_core.engines.native.build import CompilerError, compiler
from dbpinn_core.preflight.selftest import check_engine, engines_on
from dbpinn_core.support.cache import cache_folder
from dbpinn_core.support.environment import cuda_fault, has_nvidia_gpu
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.record.experiments import answering, experiment_on_server
from sweeps.support.storage import Storage, open_storage
from sweeps.worker.assignment import software

HERE = "this machine"
_NODE_SECONDS = 900


@dataclass(frozen=True)
class Finding:
    """The result of one check, on one node."""

    subject: str
    ok: bool
    detail: str
    fix: str = ""
    node: str = HERE


def _versions() -> Iterator[Finding]:
    named = ", ".join(f"{name} {version(name)}" for name in ("ray", "mlflow", "numpy", "sympy"))
    yield Finding("versions", True, f"{software()}, {named}, Python {platform.python_version()}")
    for wanted in (Requirement(text) for text in requires("dbpinn") or () if "extra ==" not in text):
        if not wanted.specifier.contains(found := version(wanted.name), prereleases=True):
            yield Finding("versions", False, f"{wanted.name} is {found}", f"Run: pip install '{wanted}'")


def _compiler() -> Iterator[Finding]:
    try:
        yield Finding("compiler", True, f"{compiler()[0]}, with its cache in {cache_folder()}")
    except (CompilerError, OSError) as error:
        yield Finding("compiler", False, str(error), "Without one, training is several times slower.")
    if torch.cuda.is_available() and not Path(sysconfig.get_paths()["include"], "Python.h").exists():
        yield Finding("compiler", False, "Triton needs Python.h, which is missing", "Install python3-dev.")


def _devices(quick: bool) -> Iterator[Finding]:
    """Yield the cores and GPUs that torch sees, and a check of each engine on each."""
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    gpus = [torch.cuda.get_device_name(number) for number in range(count)]
    yield Finding("devices", True, ", ".join([f"{usable_cpus()} cores", *(gpus or ["no GPU"])]))
    if has_nvidia_gpu() and not gpus:
        fault = cuda_fault() or "this torch is built without CUDA. Install one that has it."
        yield Finding("devices", False, "there is an NVIDIA GPU that torch does not see", fault)
    yield from _engines(torch.device("cpu"), quick)
    for number in range(count):
        yield from _engines(torch.device("cuda", number), quick)


def _engines(device: torch.device, quick: bool) -> Iterator[Finding]:
    for name in engines_on(device.type):
        engine = engine_named(name)
        if quick and engine.compiles and device.type not in engine.repays_after:  # `auto` never takes it there.
            continue
        found = check_engine(name, device)
        subject = f"{name} engine on {device}"
        if found.fault:
            yield Finding(subject, False, found.fault, engine.fix)
        else:
            detail = f"within {found.difference:.0e} of autograd, {1000 * found.seconds_per_step:.2f} ms a step"
            yield Finding(subject, True, detail)


def _shared(storage: Storage, marker: str) -> Finding:
    try:
        if storage.read(f"{marker}/driver") is None:
            return Finding(
                "storage", False, f"does not see what the driver wrote to {storage}", "Use a shared folder or a bucket."
            )
        storage.write(f"{marker}/worker-{uuid.uuid4().hex}", b"")
    except (OSError, ValueError) as error:
        return Finding("storage", False, redact(str(error)), "Check its address, and this node's credentials.")
    return Finding("storage", True, f"reads and writes {storage}")


def _examine(storage: Storage | None, marker: str, quick: bool) -> list[Finding]:
    return [*_versions(), *_compiler(), *_devices(quick), *([_shared(storage, marker)] if storage else [])]


def _examine_node(storage: Storage | None, marker: str, quick: bool) -> tuple[str, list[Finding]]:
    return software(), _examine(storage, marker, quick)


def _cluster(address: str, storage: Storage | None, marker: str, quick: bool) -> Iterator[Finding]:
    with connected(address, 1):
        from cluster import resources  # noqa: PLC0415 (see `connected`)

        kinds = resources.node_kinds(joined=True)
        yield Finding("cluster", True, f"up to {resources.slots(kinds, 0)} trials at once")
        resources.on_a_node_with({"CPU": 1}, lambda: None)  # An autoscaler may have to add the first.
        for node, (theirs, found) in resources.on_every_worker_node(
            _examine_node, storage, marker, quick, seconds=_NODE_SECONDS, with_gpus=True
        ).items():
            if theirs != software():
                found.append(
                    Finding("versions", False, f"the driver has {software()}", "Install the same on all nodes.")
                )
            yield from (replace(finding, node=node) for finding in found)


def _tracker(uri: str) -> Finding:
    try:
        client, _ = experiment_on_server(uri, "doctor")
        with answering(uri):
            client.search_experiments(max_results=1)
    except InputError as error:
        return Finding("tracker", False, str(error), "Start it. For a 403, add this host name to its --allowed-hosts.")
    return Finding("tracker", True, f"{public_uri(uri)} answers")


def examine(address: str | None, tracking_uri: str | None, storage_uri: str | None, quick: bool) -> Iterator[Finding]:
    """Yield each check as it ends: of this machine or of a cluster's nodes, of the storage, and of the tracker."""
    storage = open_storage(storage_uri, "doctor") if storage_uri else None
    marker = f".markers/{uuid.uuid4().hex}"
    try:
        if storage:
            storage.write(f"{marker}/driver", b"")
    except (OSError, InputError) as error:
        yield Finding("storage", False, redact(str(error)), "Check its address, your rights and your credentials.")
        storage = None
    try:
        yield from _cluster(address, storage, marker, quick) if address else _examine(storage, marker, quick)
    except InputError as error:
        yield Finding("cluster", False, str(error), "See `ray status` on the head.")
    finally:
        if storage:
            storage.delete(marker)
    if tracking_uri:
        yield _tracker(tracking_uri)
