"""dbpinn predict"""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import say, typed


def predict(
    source: Annotated[str, Argument(metavar="DIR|MODEL", help="A study's folder or name, or a model.pt.")],
    trial: Annotated[
        str | None, Option(metavar="ID", help="The start of a trial's id, if the study has several.")
    ] = None,
    points: Annotated[
        Path | None, Option(metavar="FILE", help="CSV, xlsx, npz or mat, with a column a coordinate.")
    ] = None,
    grid: Annotated[
        int | None, Option(metavar="N", help="Instead, N points an axis.", show_default="101; 21 past 2D")
    ] = None,
    derivative: Annotated[list[str] | None, Option(metavar="NAME", help="Also this derivative, such as u_xx.")] = None,
    residual: Annotated[bool, Option("--residual", help="Also the equations' residuals.")] = False,
    decimal: Annotated[str | None, Option(help="The file's decimal mark, where it is ambiguous.")] = None,
    plugin: options.Plugins = None,
    tracking_uri: options.TrackingUri = None,
    only: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Choose the trial by its settings.")] = None,
    plot: options.Plot = None,
    trust_stored_code: options.TrustStoredCode = False,
) -> None:
    """Print a trained model's values as CSV, or draw it."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        frame = dbpinn.predict(
            source,
            trial=trial,
            points=points,
            grid=grid,
            derivatives=derivative or (),
            residual=residual,
            plugins=plugin or (),
            tracking_uri=tracking_uri,
            decimal=decimal,
            only=options.parse_assignments(only, "--only"),
            plot=plot,
            trust_stored_code=trust_stored_code,
        )
    if plot:
        say(f"Wrote {typed(plot)}")
    asks_for_values = points or grid or derivative or residual
    if asks_for_values or not plot:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
