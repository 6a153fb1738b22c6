"""`dbpinn merge`: copy several studies into one."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import dbpinn.shadowing  # noqa: F401
from sweeps.record.store import Record
from sweeps.study.merge import merge_into


class Merged(TypedDict):
    copied: int
    trials: int


def merge(sources: Sequence[str | Path], *, out: str | Path) -> Merged:
    """Copy the trials of studies and exports into one study, each trial once.

    Args:
        sources: Studies' folders, and files from `export`. They are not changed. An export brings no models.
        out: A new study's folder, or one to add to.

    Returns:
        A dict with how many trials were `copied`, and how many `trials` the study now holds.

    Examples:
        >>> laptop = dbpinn.train("wave", seed=0, steps=50, out="laptop")
        >>> server = dbpinn.train("wave", seed=1, steps=50, out="server")
        >>> merge(["laptop", "server"], out="both")
        {'copied': 2, 'trials': 2}
    """
    folder = Path(out).expanduser().absolute()
    if isinstance(sources, str | Path):
        sources = [sources]
    copied = merge_into(folder, [Path(source).expanduser() for source in sources])
    return Merged(copied=copied, trials=len(Record.open(folder).rows()))
