"""dbpinn fetch"""

from typing import Annotated

from typer import Argument

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import typed


def fetch(
    name: Annotated[str, Argument(metavar="NAME", help="The sweep's name.")],
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    out: options.Out = None,
) -> None:
    """Copy a submitted study into a folder on this machine."""
    folder = dbpinn.fetch(name, tracking_uri=tracking_uri, storage=storage, out=out)
    print(f"Next: dbpinn report {typed(folder)}")
