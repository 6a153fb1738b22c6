"""`dbpinn init`: write a starter study."""

from dataclasses import dataclass
from pathlib import Path

import dbpinn.shadowing  # noqa: F401
from sweeps.starter.writing import SWEEP_FILE, write_starter


@dataclass(frozen=True)
class Starter:
    """What `init` wrote.

    Attributes:
        files: The names of the files to read and edit.
        sweep_file: The path of the one to give to `sweep`.
    """

    files: list[str]
    sweep_file: Path


def init(folder: str | Path | None = None, *, example: str | None = None) -> Starter:
    """Write a starter study: a problem, a method and a sweep file. No file is overwritten.

    Args:
        folder: The default is the example's name, or else "starter".
        example: A problem to start from, such as "rod_si" or "beam".

    Returns:
        The files that were written.

    Examples:
        >>> init("mine").files
        ['problem.py', 'method.py', 'sweep.yaml']
    """
    path = Path(folder or example or "starter").expanduser()
    return Starter(write_starter(path, example), path / SWEEP_FILE)
