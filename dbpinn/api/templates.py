"""`dbpinn templates`: copy the files that deploy a cluster."""

import shutil
from pathlib import Path

import cluster
import dbpinn.shadowing  # noqa: F401
from dbpinn_core.support.errors import InputError


def templates(folder: str | Path) -> list[Path]:
    """Copy the deployment templates for AWS, GCP, KubeRay, Slurm, Docker and MLflow into a new folder.

    Args:
        folder: It must not exist yet.

    Returns:
        The files that were written.
    """
    path = Path(folder).expanduser()
    if path.exists():
        raise InputError(f"{folder} exists, and nothing was written. Name a new folder.")
    shutil.copytree(Path(cluster.__file__).parent / "templates", path)
    return sorted(path.iterdir())
