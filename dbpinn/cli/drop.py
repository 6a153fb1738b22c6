"""dbpinn drop"""

import sys
from collections import Counter
from typing import Annotated

from typer import Exit, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_rows, say


def drop(
    study: options.Folder,
    only: Annotated[list[str], Option(metavar="KEY=VALUE", help="Drop the trials with this value.")],
    yes: Annotated[bool, Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Take trials out of a study. They stay among MLflow's deleted runs."""
    from sweeps.record.row import Row

    def confirm(rows: list[Row]) -> bool:
        counts = Counter((row.problem, row.method) for row in rows)
        lines = [(problem, method, count) for (problem, method), count in counts.items()]
        print_rows([("problem", "method", "trials"), *lines])
        if yes:
            return True
        return sys.stdin.isatty() and input(f"Drop these {len(rows)} trials? [y/N] ").lower() in ("y", "yes")

    dropped = dbpinn.drop(study, only=options.parse_assignments(only, "--only"), confirm=confirm)
    if not dropped:
        say("Nothing was dropped. Add --yes to drop these.")
        raise Exit(1)
    print(f"Dropped {dropped} trials. A sweep that asks for them trains them again.")
