"""dbpinn doctor"""

import contextlib
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_json, stdout_to_stderr

if TYPE_CHECKING:
    from sweeps.run.doctor import Finding


def doctor(
    address: options.Address = None,
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    quick: Annotated[bool, Option("--quick", help="Skip torch.compile on the CPU, which takes a minute.")] = False,
    as_json: options.Json = False,
) -> None:
    """Check versions, compiler, devices, engines, storage and tracker: here, or on every node of a cluster."""
    last_node = None

    def print_check(check: "Finding") -> None:
        nonlocal last_node
        if check.node != last_node:
            print(f"On {check.node}:")
            last_node = check.node
        print(f"  {'ok   ' if check.ok else 'FAULT'}  {check.subject}: {check.detail}", flush=True)
        if check.fix:
            print(f"         {check.fix}")

    with stdout_to_stderr() if as_json else contextlib.nullcontext():
        diagnosis = dbpinn.doctor(
            address=address, tracking_uri=tracking_uri, storage=storage, quick=quick, progress=print_check
        )
    if as_json:
        print_json(diagnosis.as_dict())
    raise Exit(0 if diagnosis.ok else 1)
