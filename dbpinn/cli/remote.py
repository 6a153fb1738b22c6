"""The commands for a cluster that runs the sweep by itself."""

import contextlib
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, typed


def submit(
    source: options.Source,
    address: options.Dashboard = options.DASHBOARD,
    storage: options.Storage = None,
    tracking_uri: options.TrackingUri = None,
    set_: options.Set = None,
    only: options.Only = None,
    gpus_per_trial: options.Gpus = None,
    parallel: options.Parallel = None,
    checkpoint_seconds: options.CheckpointSeconds = 60,
    trial_timeout: options.TrialTimeout = None,
    wait: Annotated[bool, Option("--follow", help="Show its output until it ends.")] = False,
    as_json: options.Json = False,
    slurm: Annotated[
        str | None, Option(metavar='"SBATCH OPTIONS"', help="Queue it with Slurm, as in --slurm '--nodes=2'.")
    ] = None,
    out: options.Out = None,
) -> None:
    """Send a sweep to a cluster, as a job of Ray's or of Slurm's. It goes on when this machine is off."""
    from cluster.secrets import public_uri
    from dbpinn_core.preflight.watchdog import time_limit
    from dbpinn_core.support.errors import InputError
    from sweeps.files.yaml_text import assignments
    from sweeps.run import remote
    from sweeps.run.sweep import planned, plans_of
    from sweeps.support.masking import masked
    from sweeps.tune.launch import Placement

    placement = Placement(address, tracking_uri, storage, gpus_per_trial, parallel, checkpoint_seconds, trial_timeout)
    asked = assignments(set_ or [], "--set"), assignments(only or [], "--only")
    if slurm is None:
        if out:
            raise InputError(
                "--out has no effect on a Ray job, which keeps its study in --storage. Give it to `fetch`."
            )
        with time_limit(trial_timeout):
            plan = planned(source, *asked)
        job = remote.submit(plan, address, placement)
        there = f"--address {public_uri(address)}"
        place = shlex.join(["--tracking-uri", tracking_uri] if tracking_uri else ["--storage", str(storage)])
        afterwards = f"fetch {plan.sweep.name} {place}"
    else:
        if address != options.DASHBOARD:
            raise InputError("--address has no effect with --slurm, whose job starts a Ray of its own. Remove it.")
        if masked(asked) != asked:
            raise InputError("--set holds a secret, which Slurm would show to all its users. Put it in the sweep file.")
        with time_limit(trial_timeout):
            (*_, plan), folder = plans_of(source, out, tracking_uri, *asked, trust_stored_code=False)
        arguments = [source, *(f"--set={text}" for text in set_ or []), *(f"--only={text}" for text in only or [])]
        job = remote.submit_to_slurm(slurm, arguments, folder, placement)
        there = "--slurm"
        afterwards = f"report {typed(folder)}"
    if as_json:
        print_json({"job": job, "name": plan.sweep.name})
    else:
        print(f"Submitted {job}.\n  dbpinn follow {job} {there}\n  dbpinn stop {job} {there}\n  dbpinn {afterwards}")
    if wait:
        follow(job, address, slurm is not None)


def follow(job: options.Job, address: options.Dashboard = options.DASHBOARD, slurm: options.OfSlurm = False) -> None:
    """Show a job's output until it ends, and exit as it did. Ctrl-C leaves it running."""
    if slurm:
        from cluster.slurm import follow as follow_in_slurm

        raise Exit(follow_in_slurm(job, sys.stderr.write))
    from cluster import jobs

    raise Exit(jobs.follow(address, job, sys.stderr.write))


def stop(job: options.Job, address: options.Dashboard = options.DASHBOARD, slurm: options.OfSlurm = False) -> None:
    """Stop a job. Submitting the sweep again goes on from its checkpoints."""
    if slurm:
        from cluster.slurm import stop as stop_in_slurm

        was_running = stop_in_slurm(job)
    else:
        from cluster import jobs

        was_running = jobs.stop(address, job)
    print(f"Stopping {job}." if was_running else f"{job} had already ended.")


def fetch(
    name: Annotated[str, Argument(metavar="NAME", help="The sweep's name.")],
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    out: options.Out = None,
) -> None:
    """Copy a submitted study into a folder on this machine."""
    from sweeps.record.folder import folder_of
    from sweeps.run import remote

    remote.fetch(name, folder := folder_of(name, out), storage, tracking_uri)
    print(f"Next: dbpinn report {typed(folder)}")


def templates(folder: Annotated[Path, Argument(metavar="FOLDER")]) -> None:
    """Copy the deployment templates (AWS, GCP, KubeRay, Slurm, Docker, MLflow) into a new folder."""
    import cluster
    from dbpinn_core.support.errors import InputError

    if folder.exists():
        raise InputError(f"{folder} exists, and nothing was written. Name a new folder.")
    shutil.copytree(Path(cluster.__file__).parent / "templates", folder)
    print(f"Wrote {', '.join(sorted(path.name for path in folder.iterdir()))} to {typed(folder)}.")


def doctor(
    address: options.Address = None,
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    quick: Annotated[bool, Option("--quick", help="Skip torch.compile on the CPU, which takes a minute.")] = False,
    as_json: options.Json = False,
) -> None:
    """Check versions, compiler, devices, engines, storage and tracker: here, or on every node of a cluster."""
    from dataclasses import asdict

    from sweeps.run.doctor import examine

    findings, node = [], None
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):  # Ray prints its autoscaler's news.
        for finding in examine(address, tracking_uri, storage, quick):
            findings.append(finding)
            if finding.node != node:
                print(f"On {(node := finding.node)}:")
            print(f"  {'ok   ' if finding.ok else 'FAULT'}  {finding.subject}: {finding.detail}", flush=True)
            if finding.fix:
                print(f"         {finding.fix}")
    healthy = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": healthy, "checks": [asdict(finding) for finding in findings]})
    raise Exit(0 if healthy else 1)
