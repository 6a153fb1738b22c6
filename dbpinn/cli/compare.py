"""dbpinn compare"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, say, stdout_to_stderr, typed
from dbpinn.progress import progress_bar
from dbpinn_core.support.garbage import lasting_imports


def _names(texts: list[str]) -> list[str]:
    """Return the names in these texts. Commas part them, except within brackets, as in stages=[{...}, {...}]."""
    names = []
    depth = 0
    for text in texts:
        names.append("")
        for letter in text:
            depth += (letter in "[{") - (letter in "]}")
            if letter == "," and depth == 0:
                names.append("")
            else:
                names[-1] += letter
    return [name.strip() for name in names if name.strip()]


def _print_preview(preview: "dbpinn.Preview") -> None:
    from sweeps.tune.progress import duration

    print(
        f"{preview.done} trials are reused. At most {preview.to_run} would run, which takes very roughly "
        f"{duration(preview.rough_seconds)} here."
    )
    if counts := preview.to_run_by_contender:
        print_rows([("Contender", "Trials to run"), *counts.items()])


def _report_on(result: "dbpinn.Swept", as_json: bool) -> None:
    with stdout_to_stderr(), progress_bar() as show:
        page = dbpinn.report(result.out, tracking_uri=result.tracking_uri, progress=show)
    if as_json:
        comparisons = [comparison.as_dict() for comparison in result.comparisons]
        counts = {"trials": result.trials, "trained": result.trained, "failed": result.failed}
        places = {"out": str(result.out), "report": str(page)}
        print_json({"comparisons": comparisons, "ranks": result.ranks} | counts | places)
    else:
        print(f"\n{result}\n\nOpen {typed(page)}")


@options.with_placement()
def compare(
    methods: Annotated[
        list[str], Argument(metavar="CONTENDER...", help="Methods, or settings joined by +: network=kan+sampler=r3.")
    ],
    against: Annotated[
        str | None,
        Option(metavar="CONTENDER,...", help="The baselines.", show_default="equal,fixed,gw,db; for settings, db"),
    ] = None,
    baselines: Annotated[
        list[Path] | None, Option(metavar="NAME|SOURCE", help="Take trials and defaults from a track, study or export.")
    ] = None,
    problems: Annotated[
        str | None, Option(metavar="P,...|SUITE", help="A verdict is pooled over them.", show_default="paper")
    ] = None,
    recipe: Annotated[str | None, Option(metavar="R", show_default="fast")] = None,
    tune: Annotated[
        int | None, Option(metavar="N", help="Configurations that each contender tries first.", show_default="8")
    ] = None,
    max_seeds: Annotated[
        int | None, Option(metavar="N", help="The most seeds for a comparison.", show_default="30")
    ] = None,
    margin: Annotated[float, Option(metavar="F", help="Errors within this factor are equivalent.")] = 1.25,
    plugin: options.Plugins = None,
    set_: options.SetOfTrials = None,
    out: options.Out = None,
    as_json: options.Json = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what is reused and what would run, and stop.")] = False,
    quick: Annotated[
        bool, Option("--quick", help="Train only yours, untuned, on one seed, and rank it among the --baselines.")
    ] = False,
    **placement: Any,
) -> None:
    """Is my idea better? Tune all contenders equally, run seeds until that is settled, and report."""
    with lasting_imports():
        import scipy.stats  # noqa: F401 (the preflight checks need it, and would import it slowly, while traced)

        from dbpinn import Preview, QuickLook, compare

    with stdout_to_stderr():
        result = compare(
            _names(methods),
            None if against is None else _names([against]),
            None if problems is None else _names([problems]),
            recipe=recipe,
            baselines=baselines or (),
            tune=tune,
            max_seeds=max_seeds,
            margin=margin,
            set=options.parse_assignments(set_, "--set"),
            plugins=plugin or (),
            out=out,
            quick=quick,
            dry_run=dry_run,
            **placement,
        )
    if isinstance(result, Preview):
        return print_json(result.as_dict()) if as_json else _print_preview(result)
    if not isinstance(result, QuickLook):
        _report_on(result, as_json)
    elif as_json:
        print_json(result.as_dict())
    else:
        print(f"\n{result}")
    if result.failed:
        say(f"{result.failed} trial(s) failed: see `dbpinn status`. The same command tries them again.")
    raise Exit(1 if result.failed else 0)
