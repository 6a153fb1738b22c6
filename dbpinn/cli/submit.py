"""dbpinn submit"""

import shlex
from typing import Annotated, Any

from typer import Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.follow import follow
from dbpinn.cli.output import print_json, typed


@options.with_placement(address=options.Dashboard)
def submit(
    source: options.Source,
    set_: options.SetOfSweep = None,
    only: options.Only = None,
    wait: Annotated[bool, Option("--follow", help="Show its output until it ends.")] = False,
    as_json: options.Json = False,
    slurm: Annotated[
        str | None, Option(metavar='"SBATCH OPTIONS"', help="Queue it with Slurm, as in --slurm '--nodes=2'.")
    ] = None,
    out: options.Out = None,
    **placement: Any,
) -> None:
    """Send a sweep to a cluster, as a job of Ray's or of Slurm's. It goes on when this machine is off."""
    sent = dbpinn.submit(
        source,
        set=options.parse_assignments(set_, "--set"),
        only=options.parse_assignments(only, "--only"),
        slurm=slurm,
        out=out,
        **placement,
    )
    if as_json:
        print_json({"job": sent.job, "name": sent.name})
    else:
        print(f"Submitted {sent.job}.")
        for command in _next_commands(sent, placement):
            print(f"  dbpinn {command}")
    if wait:
        follow(sent.job, placement.get("address"), slurm is not None)


def _next_commands(sent: "dbpinn.Submitted", placement: dict[str, Any]) -> list[str]:
    """Return the commands that follow the job, stop it, and get at its results."""
    from cluster.connection import DASHBOARD
    from cluster.secrets import public_uri

    if sent.out:
        cluster = "--slurm"
        results = f"report {typed(sent.out)}"
    else:
        cluster = f"--address {public_uri(placement.get('address', DASHBOARD))}"
        if "tracking_uri" in placement:
            results = shlex.join(["fetch", sent.name, "--tracking-uri", placement["tracking_uri"]])
        else:
            results = shlex.join(["fetch", sent.name, "--storage", placement["storage"]])
    return [f"follow {sent.job} {cluster}", f"stop {sent.job} {cluster}", results]
