"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Source = Annotated[
    str, Argument(metavar="PRESET|FILE", help="A preset from `dbpinn list`, a YAML sweep file, or a study's folder.")
]
Study = Annotated[str, Argument(metavar="DIR", help="A study's folder or, with --tracking-uri, its name.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The study's folder.", show_default="results/<name>")]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any trial setting, or seeds=N. A list is a,b,c.")
]
Only = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Keep only the cells with this value.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout.")]
Plugins = Annotated[list[str] | None, Option("--plugin", metavar="FILE", help="A Python file or module of yours.")]
TrackingUri = Annotated[str | None, Option(metavar="URI", help="An MLflow server, instead of the folder's database.")]
Storage = Annotated[
    str | None,
    Option(metavar="URI", help="For checkpoints: a shared folder, s3://BUCKET/PREFIX or gs://BUCKET/PREFIX."),
]
Gpus = Annotated[float | None, Option(metavar="F", help="0.25 puts four trials on a card.", show_default="by timing")]
Parallel = Annotated[int | None, Option(metavar="N", help="The most trials at once.", show_default="one a core")]
CheckpointSeconds = Annotated[float, Option(metavar="S", help="The time between a trial's checkpoints.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Save a picture: PNG, PDF or SVG. Alone, it writes plot.png.")
]
Address = Annotated[str | None, Option(metavar="RAY", help="Join a running Ray: HOST:PORT or auto.")]
Dashboard = Annotated[str, Option(metavar="URL", help="The cluster's dashboard.")]
Job = Annotated[str, Argument(metavar="JOB", help="The id that `dbpinn submit` printed.")]
OfSlurm = Annotated[bool, Option("--slurm", help="The job is one of Slurm's.")]

DASHBOARD = "http://127.0.0.1:8265"
TrialTimeout = Annotated[float | None, Option(metavar="SECONDS", help="End a trial that takes longer, as failed.")]
TrustStoredCode = Annotated[bool, Option("--trust-stored-code", help="Run the modules and copies that a study names.")]
