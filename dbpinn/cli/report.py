"""dbpinn report"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import stdout_to_stderr, typed
from dbpinn.progress import progress_bar


def report(
    study: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Folders, exports, tracks, or with --tracking-uri names.")
    ],
    tracking_uri: options.TrackingUri = None,
    out: Annotated[Path | None, Option(metavar="DIR", show_default="report/ in the first source")] = None,
    figures: Annotated[
        bool, Option(help="Draw the few figures that a paper needs. Those of the last report are deleted either way.")
    ] = True,
    all_figures: Annotated[
        bool, Option("--all-figures", help="Draw every kind, such as maps, and also as PNG.")
    ] = False,
    only: options.Only = None,
    name: Annotated[
        list[str] | None, Option(metavar="NAME=TEXT", help='What to call a method or problem: "tempo=Tempo (ours)".')
    ] = None,
) -> None:
    """Write the tables, figures, statistics and index.html of one study, or of several together."""
    if all_figures and not figures:
        raise BadParameter("it cannot go with --no-figures.", param_hint="--all-figures")
    names = _parse_names(name or [])
    chosen = options.parse_assignments(only, "--only")
    drawn: bool | Literal["all"] = "all" if all_figures else figures
    with stdout_to_stderr(), progress_bar() as show:
        page = dbpinn.report(
            study, tracking_uri=tracking_uri, out=out, only=chosen, names=names, figures=drawn, progress=show
        )
    print(f"Open {typed(page)}")


def _parse_names(texts: list[str]) -> dict[str, str]:
    """Return the TEXT of each NAME=TEXT, by its NAME."""
    names = {}
    for text in texts:
        name, _, shown = text.partition("=")
        if not shown.strip():
            raise BadParameter('write NAME=TEXT, such as "tempo=Tempo (ours)".', param_hint="--name")
        names[name.strip()] = shown.strip()
    return names
