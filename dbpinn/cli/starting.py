"""The commands that help to start."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows, say, typed


def _first_line(text: str | None) -> str:
    return (text or "").strip().partition("\n")[0]


def _about(plugin: Any) -> str:
    options = ", ".join(key for key in plugin.Options.model_fields if key not in ("optimizer", "steps"))
    return " ".join(filter(None, [_first_line(plugin.__doc__), options and f"Options: {options}."]))


def list_names(plugin: options.Plugins = None, as_json: options.Json = False) -> None:
    """List the problems, suites, plug-ins of every kind, recipes and presets."""
    from dbpinn_core.plugins.loading import load_catalog
    from dbpinn_core.plugins.registry import KINDS
    from dbpinn_core.problems.suites import SUITES
    from dbpinn_core.settings.recipes import RECIPES, recipe_about
    from sweeps.files.sweep_file import PRESETS, load_sweep

    catalog = load_catalog(plugin or ())
    problems = {name: catalog.problem(name) for name in catalog.names("problem")}
    listing = {
        "problems": {
            name: f"{', '.join(map(str, p.fields))}; terms: {', '.join(p.terms)}"
            + "".join(f"; parameters.{q}" for q in p.parameters)
            for name, p in problems.items()
        },
        "suites": {name: ", ".join(problems) for name, problems in SUITES.items()},
        **{f"{kind}s": {name: _about(catalog.find(kind, name)) for name in catalog.names(kind)} for kind in KINDS},
        "recipes": {name: recipe_about(name) for name in RECIPES},
        "presets": {name: load_sweep(path).about for name, path in PRESETS.items()},
    }
    if as_json:
        return print_json(listing)
    for kind, entries in listing.items():
        print(f"{kind.capitalize()}:")
        print_rows(entries.items())
    return None


def _passes(plugin: str, export: Path, repeats: int, as_json: bool) -> bool:
    from dataclasses import asdict

    from sweeps.benchmark.entry import check_entry

    with contextlib.redirect_stdout(sys.stderr):
        contenders = check_entry(plugin, export, repeats)
    passes = not any(checked.faults for checked in contenders)
    if as_json:
        print_json({"passes": passes, "contenders": list(map(asdict, contenders))})
        return passes
    for checked in contenders:
        for repeat in checked.repeats:
            claimed, found = (
                "diverged" if repeat[key] is None else f"{repeat[key]:.4g}" for key in ("claimed", "found")
            )
            print(f"{repeat['trial']}: claimed {claimed}, found {found}")
        for fault in checked.faults:
            print(f"{checked.contender} does not pass: {fault}")
        if not checked.faults:
            repeated = f", and {len(checked.repeats)} of its trials repeat" if checked.repeats else ""
            print(f"{checked.contender} kept to the protocol of {checked.track}{repeated}.")
    return passes


def check(
    source: Annotated[str, Argument(metavar="FILE", help="A Python file of problems, a built-in problem, or a suite.")],
    problem: Annotated[str | None, Option(help="Only this one of the file's problems.")] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    entry: Annotated[
        Path | None, Option(metavar="EXPORT", help="Check an entry of the benchmark instead. FILE is its plug-in.")
    ] = None,
    repeat: Annotated[int, Option(metavar="N", min=0, help="How many of an entry's trials to train again.")] = 5,
) -> None:
    """Show a problem as it is understood, its scales, and any doubts about it. Trains nothing."""
    if entry is not None:
        raise Exit(0 if _passes(source, entry, repeat, as_json) else 1)
    from dbpinn.api.checking import Check, problems_in

    with contextlib.redirect_stdout(sys.stderr):
        checks = [Check(found, name, {}) for name, found in problems_in(source, problem).items()]
    if as_json:
        each = [checked.as_dict() for checked in checks]
        warnings = [
            f"{checked.name}: {doubt}" if len(checks) > 1 else doubt for checked in checks for doubt in checked.warnings
        ]
        print_json((each[0] if len(each) == 1 else {}) | {"problems": each, "warnings": warnings})
    else:
        print(*checks, sep="\n\n")
    if plot is None:
        return
    for checked in checks:
        checked.plot(path := plot if len(checks) == 1 else plot.with_stem(f"{plot.stem}-{checked.name}"))
        say(f"Wrote {typed(path)}")


def init(
    folder: Annotated[Path | None, Argument(metavar="FOLDER", show_default="the example's name")] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Start from this problem, such as rod_si or beam.")
    ] = None,
) -> None:
    """Write a starter study: a problem, a method and a sweep file."""
    from sweeps.starter import write_starter

    folder = folder or Path(example or "starter")
    print(f"Wrote {', '.join(write_starter(folder, example))}.\nNext: dbpinn sweep {typed(folder / 'sweep.yaml')}")


def schema(plugin: options.Plugins = None) -> None:
    """Print the JSON Schema of sweep files, for an editor's completion."""
    from dbpinn_core.plugins.loading import load_catalog
    from sweeps.files.schema import sweep_schema

    print(json.dumps(sweep_schema(load_catalog(plugin or ())), indent=1))
