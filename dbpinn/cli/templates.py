"""dbpinn templates"""

from pathlib import Path
from typing import Annotated

from typer import Argument

import dbpinn
from dbpinn.cli.output import typed


def templates(folder: Annotated[Path, Argument(metavar="FOLDER")]) -> None:
    """Copy the deployment templates (AWS, GCP, KubeRay, Slurm, Docker, MLflow) into a new folder."""
    files = dbpinn.templates(folder)
    print(f"Wrote {', '.join(file.name for file in files)} to {typed(folder)}.")
