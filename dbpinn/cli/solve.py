"""dbpinn solve"""

from typing import Annotated, Any

from typer import Argument, Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, say, stdout_to_stderr, typed
from dbpinn_core.support.garbage import lasting_imports


@options.with_placement()
def solve(
    source: Annotated[str, Argument(metavar="FILE|PROBLEM", help="A Python file with a problem, or a built-in one.")],
    problem: Annotated[str | None, Option(help="Which of the file's problems, if it has several.")] = None,
    tolerance: Annotated[float, Option(metavar="E", help="The relative numerical error to reach.")] = 1e-4,
    minutes: Annotated[float, Option(metavar="M", help="The time limit.")] = 10,
    seed: Annotated[int, Option(metavar="N")] = 0,
    plugin: options.Plugins = None,
    out: options.Out = None,
    as_json: options.Json = False,
    **placement: Any,
) -> None:
    """Find what solves a problem, and estimate the error without a reference. Exits with 1 unless it is solved."""
    say(f"Solving {source} to {tolerance:g}, within {minutes:g} minutes.")
    with lasting_imports():
        from dbpinn.api.solve import FIT_PICTURE, PICTURE, solve
        from sweeps.solve.solve import SWEEP_FILE

    with stdout_to_stderr():
        result = solve(
            source, problem, tolerance=tolerance, minutes=minutes, seed=seed, plugins=plugin or (), out=out, **placement
        )
    if as_json:
        print_json(result.as_dict())
    else:
        print(f"\n{result}")
        if result.best:
            print(f"\nPicture:   {typed(result.out / PICTURE)}")
            if result.is_fit:
                print(f"The fit:   {typed(result.out / FIT_PICTURE)}")
            print(f"Values:    dbpinn predict {typed(result.out)} --trial {result.best.row['trial_id']}")
            print(f"Repeat it: dbpinn sweep {typed(result.out / SWEEP_FILE)}")
    raise Exit(0 if result.verdict == "solved" else 1)
