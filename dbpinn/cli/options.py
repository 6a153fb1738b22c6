"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Command = Callable[..., None]

Source = Annotated[
    str, Argument(metavar="PRESET|FILE", help="A preset from `dbpinn list`, a YAML sweep file, or a study's folder.")
]
Study = Annotated[str, Argument(metavar="DIR", help="A study's folder or, with --tracking-uri, its name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A study's folder.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The study's folder.", show_default="results/<name>")]
SetOfSweep = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Any trial setting, or seeds=5. A list makes an axis: width=32,64."),
]
SetOfTrials = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A trial setting, such as steps=500.")
]
Only = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Keep only the cells with this value.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout.")]
Plugins = Annotated[list[str] | None, Option("--plugin", metavar="FILE", help="A Python file or module of yours.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Save a picture: PNG, PDF or SVG. Alone, it writes plot.png.")
]
TrustStoredCode = Annotated[bool, Option("--trust-stored-code", help="Run the modules and copies that a study names.")]
Dashboard = Annotated[
    str | None, Option(metavar="URL", help="The cluster's dashboard.", show_default="http://127.0.0.1:8265")
]
Job = Annotated[str, Argument(metavar="JOB", help="The id that `dbpinn submit` printed.")]
OfSlurm = Annotated[bool, Option("--slurm", help="The job is one of Slurm's.")]

Address = Annotated[str | None, Option(metavar="RAY", help="Join a running Ray: HOST:PORT or auto.")]
TrackingUri = Annotated[str | None, Option(metavar="URI", help="An MLflow server, instead of the folder's database.")]
Storage = Annotated[
    str | None,
    Option(metavar="URI", help="For checkpoints: a shared folder, s3://BUCKET/PREFIX or gs://BUCKET/PREFIX."),
]
_PLACEMENT = {
    "address": Address,
    "tracking_uri": TrackingUri,
    "storage": Storage,
    "gpus_per_trial": Annotated[
        float | None, Option(metavar="F", help="0.25 puts four trials on a GPU.", show_default="by timing")
    ],
    "parallel": Annotated[int | None, Option(metavar="N", help="The most trials at once.", show_default="one a core")],
    "checkpoint_seconds": Annotated[
        float | None, Option(metavar="S", help="The time between a trial's checkpoints.", show_default="60")
    ],
    "trial_timeout": Annotated[
        float | None, Option(metavar="SECONDS", help="End a trial that takes longer, as failed.")
    ],
}
"""The flag for each of the `PlacementOptions`."""


def with_placement(**replaced: Any) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the flags which say where trials run.

    The command takes those that were given as `**placement`, for its public function. Typer reads a command's flags
    from its signature, so they are written into that. A flag in `replaced` takes the place of the usual one.
    """
    flags = _PLACEMENT | replaced

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_the_flags_given(**arguments: Any) -> None:
            left_out = {name for name in flags if arguments[name] is None}
            command(**{name: value for name, value in arguments.items() if name not in left_out})

        *parameters, _ = inspect.signature(command).parameters.values()
        for name, flag in flags.items():
            parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
        with_the_flags_given.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_the_flags_given.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_the_flags_given

    return decorate


def parse_assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """Return the values that a repeated KEY=VALUE flag gives, by their keys."""
    from sweeps.files.yaml_text import assignments

    return assignments(texts or [], flag)
