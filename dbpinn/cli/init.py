"""dbpinn init"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dbpinn
from dbpinn.cli.output import typed


def init(
    folder: Annotated[Path | None, Argument(metavar="FOLDER", show_default="the example's name")] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Start from this problem, such as rod_si or beam.")
    ] = None,
) -> None:
    """Write a starter study: a problem, a method and a sweep file."""
    starter = dbpinn.init(folder, example=example)
    print(f"Wrote {', '.join(starter.files)}.\nNext: dbpinn sweep {typed(starter.sweep_file)}")
