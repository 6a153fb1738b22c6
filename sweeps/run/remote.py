"""Send a sweep to a cluster as a job of Ray's or of Slurm's. Run as a module, this is the Ray job itself."""

import logging
import pickle
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from cluster import slurm
from cluster.secrets import public_uri, redact
from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.planning.plan import Plan, make_plan
from sweeps.record import archive
from sweeps.record.adopting import adopt_study
from sweeps.record.folder import MANIFEST
from sweeps.run.request import SweepRequest
from sweeps.run.stored_plans import as_flags
from sweeps.run.sweep import run_plan
from sweeps.support.errors import SweepError
from sweeps.support.masking import masked
from sweeps.support.storage import open_storage
from sweeps.tune.progress import plain_lines
from sweeps.worker.assignment import own_source

_JOB = "job.pickle"


def _refuse_a_password(placement: Placement, keeper: str) -> None:
    if placement.tracking_uri and public_uri(placement.tracking_uri) != placement.tracking_uri:
        raise InputError(
            f"--tracking-uri holds a password, which {keeper} would keep with the job. Leave it out, and set "
            "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD on the cluster's head."
        )


def submit_to_slurm(options: str, request: SweepRequest, folder: Path, placement: Placement) -> str:
    """Queue `dbpinn sweep` with these options for sbatch, and return the job's id. Nodes must share this folder."""
    _refuse_a_password(placement, "Slurm")
    asked = dict(request.overrides), dict(request.only)
    if masked(asked) != asked:
        raise InputError("--set holds a secret, which Slurm would show to all its users. Put it in the sweep file.")
    arguments = [str(request.source), *as_flags(request.overrides, request.only), f"--out={folder}"]
    for name in PlacementOptions.__annotations__:
        value = getattr(placement, name)
        if value is not None and name != "address":  # The job starts a Ray of its own.
            arguments.append(f"--{name.replace('_', '-')}={value}")
    return slurm.submit(options, arguments, folder)


def submit_to_ray(plan: Plan, dashboard: str, placement: Placement) -> str:
    """Send the plan and its plug-ins to the head of a Ray cluster, and return the job's id."""
    from cluster import jobs  # noqa: PLC0415 (it imports Ray)

    if not placement.storage:
        raise InputError("submit needs --storage: S3, or a folder that all nodes share.")
    open_storage(placement.storage, plan.sweep.name)
    _refuse_a_password(placement, "Ray")
    on_the_head = replace(placement, address="auto", keeps_results=not placement.tracking_uri)
    with tempfile.TemporaryDirectory() as folder:
        content = pickle.dumps((plan.sweep, plan.catalog.packed, on_the_head))
        Path(folder, _JOB).write_bytes(own_source().encode() + b"\n" + content)
        return jobs.submit(dashboard, "python -m sweeps.run.remote", Path(folder))


def _job() -> int:
    """Run the sweep on the head, with the study in its home. Without a server, storage gets a copy."""
    sender, _, content = Path(_JOB).read_bytes().partition(b"\n")
    if sender.decode() != own_source():
        raise InputError(f"the head has {own_source()}, and the sender {sender.decode()}. Install the same on both.")
    sweep, plugins, placement = pickle.loads(content)
    storage = open_storage(placement.storage, sweep.name)
    folder = Path.home() / "dbpinn-studies" / digest([str(storage), placement.tracking_uri]) / sweep.name
    if not placement.tracking_uri:
        archive.restore(storage, sweep.name, folder)
    try:
        plan = make_plan(sweep, adopt_study(unpack_catalog(plugins), folder))
        outcome = run_plan(plan, folder, placement, plain_lines(print))
    finally:
        if (folder / MANIFEST).exists() and not placement.tracking_uri:
            archive.store(folder, storage)
    print(f"{outcome.finished} finished, {outcome.diverged} diverged, {outcome.failed} failed.")
    return int(outcome.failed > 0)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("dbpinn").setLevel(logging.INFO)
    try:
        sys.exit(_job())
    except (InputError, SweepError, OSError) as error:
        print(f"Error: {redact(str(error))}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
