"""The commands that answer a question: what solves my problem, and is my method better?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, progress_display, say, typed
from dbpinn.progress import of_sweeps
from dbpinn_core.support.garbage import lasting_imports

if TYPE_CHECKING:
    from dbpinn.api.sweeping import Swept


def solve(
    source: Annotated[str, Argument(metavar="FILE|PROBLEM", help="A Python file with a problem, or a built-in one.")],
    problem: Annotated[str | None, Option(help="Which of the file's problems, if it has several.")] = None,
    tolerance: Annotated[float, Option(metavar="E", help="The relative numerical error to reach.")] = 1e-4,
    minutes: Annotated[float, Option(metavar="M", help="The time limit.")] = 10,
    seed: Annotated[int, Option(metavar="N")] = 0,
    plugin: options.Plugins = None,
    out: options.Out = None,
    as_json: options.Json = False,
    address: options.Address = None,
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    gpus_per_trial: options.Gpus = None,
    parallel: options.Parallel = None,
    trial_timeout: options.TrialTimeout = None,
) -> None:
    """Find what solves a problem, and estimate the error without a reference. Exits with 1 unless it is solved."""
    say(f"Solving {source} to {tolerance:g}, within {minutes:g} minutes.")
    with lasting_imports():
        from dbpinn.api import solving
        from sweeps.solve.solve import SWEEP_FILE

    with progress_display() as show:
        result = solving.solve(
            source,
            problem,
            tolerance=tolerance,
            minutes=minutes,
            seed=seed,
            plugins=plugin or (),
            out=out,
            address=address,
            tracking_uri=tracking_uri,
            storage=storage,
            gpus_per_trial=gpus_per_trial,
            parallel=parallel,
            trial_timeout=trial_timeout,
            progress=of_sweeps(show),
        )
    if as_json:
        print_json(result.as_dict())
    else:
        print(f"\n{result}")
        if result.best:
            print(f"\nPicture:   {typed(result.out / solving.PICTURE)}")
            if result.is_fit:
                print(f"The fit:   {typed(result.out / solving.FIT_PICTURE)}")
            print(f"Values:    dbpinn predict {typed(result.out)} --trial {result.best.row['trial_id']}")
            print(f"Repeat it: dbpinn sweep {typed(result.out / SWEEP_FILE)}")
    raise Exit(0 if result.verdict == "solved" else 1)


def _names(texts: list[str]) -> list[str]:
    """Commas part them, except within the brackets of a list such as stages=[{...}, {...}]."""
    names, depth = [], 0
    for text in texts:
        names.append("")
        for letter in text:
            depth += (letter in "[{") - (letter in "]}")
            if letter == "," and not depth:
                names.append("")
            else:
                names[-1] += letter
    return [name.strip() for name in names if name.strip()]


def _print_preview(preview: dict[str, Any]) -> None:
    from sweeps.tune.progress import duration

    print(
        f"{preview['reused']} trials are reused. At most {preview['to_run']} would run, which takes very roughly "
        f"{duration(preview['rough_seconds'])} here."
    )
    if counts := preview["to_run_by_contender"]:
        print_rows([("Contender", "Trials to run"), *counts.items()])


def _report_on(result: "Swept", tracking_uri: str | None, as_json: bool) -> None:
    import analysis

    with progress_display() as show:
        page = analysis.report(result.out, tracking_uri=tracking_uri, progress=show)
    if as_json:
        counts = {name: getattr(result, name) for name in ("comparisons", "ranks", "trials", "trained", "failed")}
        print_json(counts | {"out": str(result.out), "report": str(page)})
    else:
        print(f"\n{result}\n\nOpen {typed(page)}")


def compare(
    methods: Annotated[
        list[str], Argument(metavar="CONTENDER...", help="Methods, or settings joined by +: network=kan+sampler=r3.")
    ],
    against: Annotated[
        str | None,
        Option(metavar="CONTENDER,...", help="Their rivals.", show_default="equal,fixed,gw,db; for settings, db"),
    ] = None,
    baselines: Annotated[
        list[Path] | None, Option(metavar="NAME|SOURCE", help="Take trials and defaults from a track, study or export.")
    ] = None,
    problems: Annotated[
        str | None, Option(metavar="P,...|SUITE", help="A verdict is pooled over them.", show_default="paper")
    ] = None,
    recipe: Annotated[str | None, Option(metavar="R", show_default="fast")] = None,
    tune: Annotated[
        int | None, Option(metavar="N", help="Sets of options that each contender tries first.", show_default="8")
    ] = None,
    max_seeds: Annotated[
        int | None, Option(metavar="N", help="The most seeds for a comparison.", show_default="30")
    ] = None,
    margin: Annotated[float, Option(metavar="F", help="Errors within this factor are equivalent.")] = 1.25,
    plugin: options.Plugins = None,
    set_: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    address: options.Address = None,
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    gpus_per_trial: options.Gpus = None,
    parallel: options.Parallel = None,
    trial_timeout: options.TrialTimeout = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what is reused and what would run, and stop.")] = False,
    quick: Annotated[
        bool, Option("--quick", help="Train only yours, untuned, on one seed, and rank it among the --baselines.")
    ] = False,
) -> None:
    """Is my idea better? Tune all contenders equally, run seeds until that is settled, and report."""
    with lasting_imports():
        import scipy.stats  # noqa: F401 (the preflight checks need it, and would import it slowly, while traced)

        import sweeps
        from dbpinn.api import comparing
        from dbpinn.api.quick import QuickLook
        from sweeps.files.yaml_text import assignments

    tested, changes = _names(methods), assignments(set_ or [], "--set")
    rivals = None if against is None else _names([against])
    chosen = None if problems is None else _names([problems])
    if dry_run:
        asked = comparing.Asked(
            tested, rivals, chosen, recipe, tune, max_seeds, margin, changes, plugin or (), baselines or ()
        )
        document, changes = (asked.as_a_quick_look() if quick else asked).as_a_sweep()
        preview = sweeps.dry_run(document, out=out, set=changes, tracking_uri=tracking_uri, parallel=parallel)
        return print_json(preview) if as_json else _print_preview(preview)
    placement: dict[str, Any] = {"address": address, "tracking_uri": tracking_uri, "storage": storage}
    with progress_display() as show:
        result = comparing.compare(
            tested,
            rivals,
            chosen,
            recipe=recipe,
            baselines=baselines or (),
            tune=tune,
            max_seeds=max_seeds,
            margin=margin,
            set=changes,
            plugins=plugin or (),
            out=out,
            gpus_per_trial=gpus_per_trial,
            parallel=parallel,
            trial_timeout=trial_timeout,
            progress=of_sweeps(show),
            quick=quick,
            **placement,
        )
    if not isinstance(result, QuickLook):
        _report_on(result, tracking_uri, as_json)
    elif as_json:
        print_json(result.as_dict())
    else:
        print(f"\n{result}")
    if result.failed:
        say(f"{result.failed} trial(s) failed: see `dbpinn status`. The same command tries them again.")
    raise Exit(1 if result.failed else 0)
