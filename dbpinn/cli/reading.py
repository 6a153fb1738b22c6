"""The commands that read a study."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, progress_display, say, typed


def status(study: options.Study, tracking_uri: options.TrackingUri = None, as_json: options.Json = False) -> None:
    """Count a study's trials by status, and say why any failed."""
    import sweeps

    counts = sweeps.status(study, tracking_uri=tracking_uri)
    if as_json:
        return print_json(counts)
    failures = counts.pop("failures")
    print_rows(counts.items())
    for trial_id, message in failures.items():
        print(f"{trial_id} failed: {message}")
    return None


def export(
    study: options.Study,
    tracking_uri: options.TrackingUri = None,
    curves: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the curves. Beside NAME.csv, call it NAME.curves.parquet.")
    ] = None,
) -> None:
    """Print a study as CSV, a row a trial. Errors are fractions."""
    import sweeps

    sys.stdout.write(sweeps.export(study, tracking_uri=tracking_uri, curves=curves))


def report(
    study: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Folders, exports, tracks, or with --tracking-uri names.")
    ],
    tracking_uri: options.TrackingUri = None,
    out: Annotated[Path | None, Option(metavar="DIR", show_default="report/ in the first source")] = None,
    figures: Annotated[bool, Option(help="Without figures it takes seconds.")] = True,
    only: options.Only = None,
    name: Annotated[
        list[str] | None, Option(metavar="NAME=TEXT", help='What to call a method or problem: "tempo=Tempo (ours)".')
    ] = None,
) -> None:
    """Write the tables, figures, statistics and index.html of one study, or of several together."""
    import analysis
    from sweeps.files.yaml_text import assignments

    names = {}
    for text in name or []:
        key, _, shown = (part.strip() for part in text.partition("="))
        if not shown:
            raise BadParameter('write NAME=TEXT, such as "tempo=Tempo (ours)".', param_hint="--name")
        names[key] = shown
    chosen = assignments(only or [], "--only")
    with progress_display() as show:
        page = analysis.report(
            study, tracking_uri=tracking_uri, out=out, only=chosen, names=names, figures=figures, progress=show
        )
    print(f"Open {typed(page)}")


def ui(
    study: options.Study,
    tracking_uri: options.TrackingUri = None,
    port: Annotated[int | None, Option(show_default="5000, or any that is free")] = None,
) -> None:
    """Browse a study's runs and curves in MLflow, on this machine only."""
    from sweeps.record.view import HINTS
    from sweeps.study.ui import example_filter, served
    from sweeps.support.signals import sigterm_as_interrupt

    with sigterm_as_interrupt(), served(study, tracking_uri, port) as (address, server):
        print(f"Open {address}", flush=True)
        say("\n".join(HINTS))
        say(
            f"To narrow the runs, paste this into the search box, and edit it:\n  {example_filter(study, tracking_uri)}"
        )
        if server:
            say("Ctrl-C stops it.")
            raise Exit(1 if server.wait() else 0)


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
    import sweeps
    from sweeps.files.yaml_text import assignments

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        frame = sweeps.predict(
            source,
            trial=trial,
            points=points,
            grid=grid,
            derivatives=derivative or (),
            residual=residual,
            plugins=plugin or (),
            tracking_uri=tracking_uri,
            decimal=decimal,
            only=assignments(only or [], "--only"),
            plot=plot,
            trust_stored_code=trust_stored_code,
        )
    if plot:
        say(f"Wrote {typed(plot)}")
    if not plot or points or grid or derivative or residual:
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
