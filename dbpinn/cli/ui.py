"""dbpinn ui"""

from typing import Annotated

from typer import Exit, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import say


def ui(
    study: options.Study,
    tracking_uri: options.TrackingUri = None,
    port: Annotated[int | None, Option(show_default="5000, or any that is free")] = None,
) -> None:
    """Browse a study's runs and curves in MLflow, on this machine only."""
    from sweeps.support.signals import sigterm_as_interrupt

    with sigterm_as_interrupt(), dbpinn.ui(study, tracking_uri=tracking_uri, port=port) as pages:
        print(f"Open {pages.url}", flush=True)
        say("\n".join(pages.hints))
        say(f"To narrow the runs, paste this into the search box, and edit it:\n  {pages.example_filter}")
        if pages.server:
            say("Ctrl-C stops it.")
            raise Exit(1 if pages.server.wait() else 0)
