"""`dbpinn repair`: rebuild a study's database."""

from pathlib import Path
from typing import TypedDict

import dbpinn.shadowing  # noqa: F401
from sweeps.study.repair import rebuild_record


class Repaired(TypedDict):
    restored: int
    unreadable: int


def repair(study: str | Path) -> Repaired:
    """Give each result in a study's artifacts a run again.

    Args:
        study: The folder of a study whose database is gone or damaged. A sound database only gains what it lacks.

    Returns:
        A dict with how many runs were `restored`, and how many results were `unreadable`.

    Examples:
        >>> trained = dbpinn.train("wave", steps=50, out="study")
        >>> Path("study/mlflow.db").unlink()
        >>> repair("study")
        {'restored': 1, 'unreadable': 0}
    """
    counts = rebuild_record(study)
    return Repaired(restored=counts["restored"], unreadable=counts["unreadable"])
