"""dbpinn merge"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dbpinn
from dbpinn.cli.output import typed


def merge(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="Studies' folders, or exports.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new study's folder, or one to add to.")],
) -> None:
    """Copy the trials of several studies or exports into one study, each trial once."""
    counts = dbpinn.merge(sources, out=out)
    print(f"Copied {counts['copied']} trials. {typed(out)} now holds {counts['trials']}.")
