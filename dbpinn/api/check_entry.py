"""`dbpinn check --entry`: check an entry of the benchmark."""

from collections.abc import Callable
from pathlib import Path

import dbpinn.shadowing  # noqa: F401
from dbpinn.progress import sweep_progress
from dbpinn_core.support.errors import InputError
from sweeps.run.check_entry import CheckedEntry, check_entries
from sweeps.tune.progress import Progress

__all__ = ["CheckedEntry", "check_entry"]


def check_entry(
    plugin: str | Path, export: str | Path, repeats: int = 10, *, progress: Callable[[Progress], object] | None = None
) -> list[CheckedEntry]:
    """Check that an entry of the benchmark kept to its track's protocol, and that its claim holds afresh.

    The entry, as it was tuned, and the leading baseline are trained on seeds and constants that are drawn here. This
    runs the plug-in's code, so read it first.

    Args:
        plugin: The Python file that defines the entry.
        export: The export of the study that `compare` wrote.
        repeats: The most fresh seeds on each problem. Four are used where they give a clear answer. With 0, only the
            protocol is checked.
        progress: A function to call in place of the progress bar.

    Returns:
        A `CheckedEntry` for each contender of the export that is no baseline. It passes if it has no `faults`.
    """
    if not isinstance(repeats, int) or repeats < 0:
        raise InputError(f"--repeat {repeats}: use a whole number of seeds, or 0 to train nothing.")
    path = Path(export).expanduser()
    if not path.is_file():
        raise InputError(f"{export}: no such file. Write one with `dbpinn export results/compare > mine.csv`.")
    with sweep_progress(progress) as show:
        return check_entries(str(plugin), path, repeats, show)
