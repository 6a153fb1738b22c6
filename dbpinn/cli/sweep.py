"""dbpinn sweep"""

from typing import Annotated, Any

from typer import Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, say, stdout_to_stderr, typed
from dbpinn_core.support.garbage import lasting_imports

_MOST_FAILURES = 5


@options.with_placement()
def sweep(
    source: options.Source,
    out: options.Out = None,
    set_: options.SetOfSweep = None,
    only: options.Only = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the cells and what is done; train nothing.")] = False,
    estimate: Annotated[bool, Option("--estimate", help="Time a few steps here; print hours and memory.")] = False,
    as_json: options.Json = False,
    trust_stored_code: options.TrustStoredCode = False,
    **placement: Any,
) -> None:
    """Run the trials of a preset or sweep file that are not done yet, or go on with a study's folder."""
    from sweeps.files.reading import locate

    locate(source)  # Only for its error, so that a mistyped preset is refused before the slow imports.
    arguments = {
        "out": out,
        "set": options.parse_assignments(set_, "--set"),
        "only": options.parse_assignments(only, "--only"),
        "trust_stored_code": trust_stored_code,
        **placement,
    }
    if dry_run or estimate:
        _preview(source, estimate, arguments, as_json)
    else:
        _run(source, arguments, as_json)


def _run(source: str, arguments: dict[str, Any], as_json: bool) -> None:
    """Run the sweep, print its table, and exit with 1 if a trial failed."""
    with lasting_imports():
        from dbpinn import sweep

    with stdout_to_stderr():
        result = sweep(source, **arguments)
    if as_json:
        print_json(result.as_dict())
    else:
        print(f"\n{result}\n\nNext: dbpinn report {typed(result.out)}")
    if result.failed:
        for message in sorted(set(result.failures.values()))[:_MOST_FAILURES]:
            say(f"Failed: {message}")
        say(f"{result.failed} trial(s) failed. The same command tries them again.")
        raise Exit(1)


def _preview(source: str, estimate: bool, arguments: dict[str, Any], as_json: bool) -> None:
    """Print the sweep's cells and how many of their trials are done, with the cost of the rest if asked for."""
    with lasting_imports():
        from dbpinn import dry_run
        from sweeps.tune.progress import duration

    with stdout_to_stderr():
        preview = dry_run(source, estimate=estimate, **arguments)
    if as_json:
        print_json(preview.as_dict())
        return
    rows = [(each.cell.label(), each.cell.recipe, each.trials, each.done) for each in preview.cells]
    print_rows([("cell", "recipe", "trials", "done"), *rows])
    print(f"{preview.name}: {len(preview.cells)} cells, {preview.trials} trials, {preview.done} already done.")
    if preview.search:
        print("Trials are chosen as it goes: the counts are upper bounds, and the cells stand in for the real ones.")
    if preview.estimate:
        cost = preview.estimate
        print(f"The rest takes about {duration(3600 * cost.hours)} here, {cost.parallel} at a time.")
        print(f"Peak memory: {cost.peak_gb_per_trial:.1f} GB a trial, {cost.peak_gb:.1f} GB in all.")
