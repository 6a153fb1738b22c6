"""The commands that change a study without training."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from dbpinn.cli.output import print_rows, say, typed

Folder = Annotated[Path, Argument(metavar="DIR", help="A study's folder.")]


def merge(
    sources: Annotated[list[Path], Argument(metavar="SOURCE...", help="Studies' folders, or exports.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new study's folder, or one to add to.")],
) -> None:
    """Copy the trials of several studies or exports into one study, each trial once."""
    import sweeps

    counts = sweeps.merge(sources, out=out)
    print(f"Copied {counts['copied']} trials. {typed(out)} now holds {counts['trials']}.")


def drop(
    study: Folder,
    only: Annotated[list[str], Option(metavar="KEY=VALUE", help="Drop the trials with this value.")],
    yes: Annotated[bool, Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Take trials out of a study. They stay among MLflow's deleted runs."""
    import sweeps
    from sweeps.files.yaml_text import assignments
    from sweeps.record.row import Row

    def confirm(rows: list[Row]) -> bool:
        counts = Counter((row.problem, row.method) for row in rows)
        print_rows([("problem", "method", "trials"), *((*cell, count) for cell, count in counts.items())])
        return yes or (sys.stdin.isatty() and input(f"Drop these {len(rows)} trials? [y/N] ").lower() in ("y", "yes"))

    if not (count := sweeps.drop(study, only=assignments(only, "--only"), confirm=confirm)):
        say("Nothing was dropped. Add --yes to drop these.")
        raise Exit(1)
    print(f"Dropped {count} trials. A sweep that asks for them trains them again.")


def repair(study: Folder) -> None:
    """Rebuild a study's lost or damaged database from the results in its artifacts."""
    import sweeps

    counts = sweeps.repair(study)
    print(f"Restored {counts['restored']} runs." if any(counts.values()) else "The record lacks nothing.")
