"""`dbpinn submit`: send a sweep to a cluster, which runs it by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import dbpinn.shadowing  # noqa: F401
from cluster.connection import DASHBOARD
from dbpinn_core.preflight.watchdog import limiting_preflight
from dbpinn_core.support.errors import InputError
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.run.remote import submit_to_ray, submit_to_slurm
from sweeps.run.request import SweepRequest, plan_sweep, plans_of


@dataclass(frozen=True)
class Submitted:
    """A sweep that was sent to a cluster.

    Attributes:
        job: The job's id, for `follow` and `stop`.
        name: The sweep's name, for `fetch`.
        out: The folder that a job of Slurm's writes its study to. None for one of Ray's, whose study is fetched.
    """

    job: str
    name: str
    out: Path | None


def submit(
    source: str | Path,
    *,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    slurm: str | None = None,
    out: str | Path | None = None,
    **placement: Unpack[PlacementOptions],
) -> Submitted:
    """Send a sweep to a cluster, as a job of Ray's or of Slurm's. It is checked here first, and then goes on alone.

    Args:
        source: A preset's name or a sweep file. With `slurm`, also a study's folder to go on with.
        set: Settings that replace the sweep's, and `seeds`. A list makes an axis.
        only: Keep only the cells that have these values.
        slurm: Queue it with Slurm, with these options for sbatch, such as "--nodes=2".
        out: With `slurm`, the study's folder. The default is results/NAME.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`. Here `address` is the URL of Ray's dashboard, by default
            http://127.0.0.1:8265. A job of Ray's needs `storage`.

    Returns:
        The job's id, and the sweep's name.
    """
    request = SweepRequest(source, out, set or {}, only or {})
    dashboard = placement.get("address") or DASHBOARD
    placement["address"] = dashboard
    where = Placement(**placement)
    if slurm is None:
        if out:
            raise InputError(
                "--out has no effect on a Ray job, which keeps its study in --storage. Give it to `fetch`."
            )
        with limiting_preflight(where.trial_timeout):
            plan = plan_sweep(source, request.overrides, request.only)
        return Submitted(submit_to_ray(plan, dashboard, where), plan.sweep.name, None)
    if dashboard != DASHBOARD:
        raise InputError("--address has no effect with --slurm, whose job starts a Ray of its own. Remove it.")
    plan = plans_of(request, where)[-1]
    folder = request.folder(plan)
    return Submitted(submit_to_slurm(slurm, request, folder, where), plan.sweep.name, folder)
