"""dbpinn export"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import dbpinn
from dbpinn.cli import options


def export(
    study: options.Study,
    tracking_uri: options.TrackingUri = None,
    curves: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the curves. Beside NAME.csv, call it NAME.curves.parquet.")
    ] = None,
) -> None:
    """Print a study as CSV, a row a trial. Errors are fractions."""
    sys.stdout.write(dbpinn.export(study, tracking_uri=tracking_uri, curves=curves))
