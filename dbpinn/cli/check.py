"""dbpinn check"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_json, say, stdout_to_stderr, typed


def _passes(plugin: str, export: Path, repeats: int, as_json: bool) -> bool:
    with stdout_to_stderr():
        contenders = dbpinn.check_entry(plugin, export, repeats)
    passes = not any(checked.faults for checked in contenders)
    if as_json:
        print_json({"passes": passes, "contenders": [checked.as_dict() for checked in contenders]})
    else:
        print(*contenders, sep="\n")
    return passes


def check(
    source: Annotated[str, Argument(metavar="FILE", help="A Python file of problems, a built-in problem, or a suite.")],
    problem: Annotated[str | None, Option(help="Only this one of the file's problems.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    entry: Annotated[
        Path | None, Option(metavar="EXPORT", help="Check an entry of the benchmark instead. FILE is its plug-in.")
    ] = None,
    repeat: Annotated[int, Option(metavar="N", min=0, help="The most fresh seeds for an entry's check.")] = 10,
) -> None:
    """Show a problem as it is understood, its scales, and any warnings about it. Trains nothing."""
    if entry is not None:
        raise Exit(0 if _passes(source, entry, repeat, as_json) else 1)
    from dbpinn.problem_files import problems_in

    with stdout_to_stderr():
        checks = [dbpinn.check(found, name) for name, found in problems_in(source, problem).items()]
    if as_json:
        print_json(_as_one_object(checks))
    else:
        print(*checks, sep="\n\n")
    if plot:
        for checked in checks:
            path = plot if len(checks) == 1 else plot.with_stem(f"{plot.stem}-{checked.name}")
            checked.plot(path)
            say(f"Wrote {typed(path)}")


def _as_one_object(checks: list["dbpinn.Check"]) -> dict[str, Any]:
    """Return the `problems` and all their `warnings`. The keys of a single problem also stand at the top."""
    problems = [checked.as_dict() for checked in checks]
    if len(checks) == 1:
        return problems[0] | {"problems": problems}
    warnings = []
    for checked in checks:
        warnings += [f"{checked.name}: {warning}" for warning in checked.warnings]
    return {"problems": problems, "warnings": warnings}
