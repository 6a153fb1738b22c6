"""The commands that train."""

import contextlib
import sys
from dataclasses import asdict
from typing import Annotated, Any

from typer import Exit, Option

from dbpinn.api.summaries import trial_lines
from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, progress_display, say, typed
from dbpinn.progress import of_steps, of_sweeps
from dbpinn_core.support.garbage import lasting_imports


def sweep(
    source: options.Source,
    out: options.Out = None,
    set_: options.Set = None,
    only: options.Only = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the cells and what is done; train nothing.")] = False,
    estimate: Annotated[bool, Option("--estimate", help="Time a few steps here; print hours and memory.")] = False,
    as_json: options.Json = False,
    address: options.Address = None,
    tracking_uri: options.TrackingUri = None,
    storage: options.Storage = None,
    gpus_per_trial: options.Gpus = None,
    parallel: options.Parallel = None,
    checkpoint_seconds: options.CheckpointSeconds = 60,
    trial_timeout: options.TrialTimeout = None,
    trust_stored_code: options.TrustStoredCode = False,
) -> None:
    """Run the trials of a preset or sweep file that are not done yet, or go on with a study's folder."""
    from sweeps.files.sweep_file import locate
    from sweeps.files.yaml_text import assignments

    locate(source)  # A mistyped name is refused before the slow imports.
    with lasting_imports():
        import sweeps
        from dbpinn.api.sweeping import Swept

    shared: dict[str, Any] = {
        "out": out,
        "tracking_uri": tracking_uri,
        "gpus_per_trial": gpus_per_trial,
        "parallel": parallel,
        "trust_stored_code": trust_stored_code,
    }
    shared |= {"set": assignments(set_ or [], "--set"), "only": assignments(only or [], "--only")}
    if dry_run or estimate:
        with contextlib.redirect_stdout(sys.stderr):
            preview = sweeps.dry_run(source, estimate=estimate, **shared)
        return print_json(preview) if as_json else _print_preview(preview)
    with progress_display() as show:
        outcome = sweeps.sweep(
            source,
            address=address,
            storage=storage,
            checkpoint_seconds=checkpoint_seconds,
            trial_timeout=trial_timeout,
            progress=of_sweeps(show),
            **shared,
        )
    if as_json:
        print_json(asdict(outcome) | {"out": str(outcome.out)})
    else:
        print(f"\n{Swept(outcome, tracking_uri)}\n\nNext: dbpinn report {typed(outcome.out)}")
    if outcome.failed:
        for message in sorted(set(sweeps.status(outcome.out, tracking_uri=tracking_uri)["failures"].values()))[:5]:
            say(f"Failed: {message}")
        say(f"{outcome.failed} trial(s) failed. The same command tries them again.")
    raise Exit(1 if outcome.failed else 0)


def _print_preview(preview: dict[str, Any]) -> None:
    from sweeps.tune.progress import duration

    print_rows(
        [
            ("cell", "recipe", "trials", "done"),
            *((c["label"], c["recipe"], c["trials"], c["done"]) for c in preview["cells"]),
        ]
    )
    print(
        f"{preview['name']}: {len(preview['cells'])} cells, {preview['trials']} trials, {preview['done']} already done."
    )
    if preview["search"]:
        print("Trials are chosen as it goes: the counts are upper bounds, and the cells stand in for the real ones.")
    if cost := preview.get("estimate"):
        print(
            f"The rest takes about {duration(3600 * cost['hours'])} here, {cost['parallel']} at a time.\n"
            f"Peak memory: {cost['peak_gb_per_trial']:.1f} GB a trial, {cost['peak_gb']:.1f} GB in all."
        )


def train(
    problem: Annotated[str, Option(help="See `dbpinn list`.")],
    method: Annotated[str | None, Option(help="See `dbpinn list`.", show_default="db")] = None,
    statistic: Annotated[str | None, Option(help="mean, std or kurtosis.", show_default="std")] = None,
    alpha: Annotated[float | None, Option(help="The EMA's α.", show_default="the recipe's")] = None,
    seed: Annotated[int | None, Option(show_default="0")] = None,
    recipe: Annotated[str | None, Option(help="paper, fast, precise or best.", show_default="fast")] = None,
    set_: options.Set = None,
    plugin: options.Plugins = None,
    out: options.Out = None,
    device: Annotated[str, Option(help="auto, cpu, cuda or cuda:N.")] = "auto",
    as_json: options.Json = False,
) -> None:
    """Train and record one trial, without Ray."""
    with lasting_imports():
        from sweeps.files.yaml_text import assignments
        from sweeps.run.train import train as train_one

    changes = assignments(set_ or [], "--set")
    with progress_display() as show:
        row = train_one(
            problem,
            method,
            statistic=statistic,
            alpha=alpha,
            seed=seed,
            recipe=recipe,
            set=changes,
            plugins=plugin or (),
            out=out,
            device=device,
            progress=of_steps(show),
        )
    if as_json:
        print_json(row)
    else:
        print_rows(trial_lines(row))
        for line in [*row["remarks"], *(f"Warning: {warning}" for warning in row["warnings"])]:
            print(line)
        if row["status"] == "finished":
            print(f"Errors are fractions. Next: dbpinn predict {typed(row['out'])} --trial {row['trial_id']}")
    raise Exit(1 if row["status"] == "failed" else 0)
