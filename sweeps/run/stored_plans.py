"""Store in a study what a sweep asked for, so that the study shows what is missing and can go on without its file."""

import platform
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.plugins.objects import ORIGIN
from dbpinn_core.support.version import VERSION
from sweeps.compare.campaign import looks_of
from sweeps.files.sweep_file import FROM_PYTHON, Sweep
from sweeps.planning.cells import Trial, cells_of
from sweeps.planning.plan import Plan
from sweeps.record.columns import cell_columns
from sweeps.record.plans import Request, StoredPlan, TriedConfigurations
from sweeps.record.plugin_copies import store_copies
from sweeps.record.session import Session
from sweeps.run.stored_plugins import places_of
from sweeps.support.masking import masked

_PACKAGES = ("torch", "numpy", "scipy", "sympy", "ray", "mlflow")


def record_plan(
    session: Session,
    plan: Plan,
    trials: Sequence[Trial],
    searches: Sequence[dict[str, Any]] = (),
    comparisons: Sequence[dict[str, Any]] = (),
    tries: Sequence[TriedConfigurations] = (),
) -> None:
    """Write the plan into the study, with copies of its plug-ins. It replaces an earlier plan of the same name.

    But if --only merely picks a part of that plan, the study goes on asking for the whole.

    Args:
        session: The open study.
        plan: The sweep, with its catalog.
        trials: Those to report on. A search or a comparison knows them only at its end.
        searches: A summary of each search.
        comparisons: The verdict of each comparison.
        tries: The configurations that tuning tried.
    """
    sweep = plan.sweep
    study = session.folder
    earlier = session.record.plans().get(sweep.name)
    seeds = defaultdict(list)
    for trial in trials:
        seeds[trial.cell.id].append(trial.seed)
    stored = StoredPlan(
        request=Request(source=Path(sweep.source).name, overrides=sweep.overrides, only=sweep.only),
        command=_commands_so_far(sweep, earlier),
        file=sweep.text,
        plugins=[places_of(plugin, study) if plugin.endswith(".py") else [plugin] for plugin in sweep.plugins],
        references=places_of(sweep.references, study) if sweep.references else None,
        objects=[name for (_, name), added in plan.catalog.added.items() if added.origin == ORIGIN],
        cells=[(cell_columns(cell), seeds[cell_id]) for cell_id, cell in cells_of(trials).items()],
        searches=list(searches),
        comparisons=list(comparisons),
        tries=list(tries),
        plugin_copies=_copy_plugins(plan, study),
        versions=_versions(),
        margin=sweep.settle.margin if sweep.settle else None,
        early_looks=looks_of(sweep) if sweep.settle else None,
    )
    if earlier and sweep.only and not (sweep.search or sweep.settle) and _is_a_part_of(stored, earlier):
        stored.request.only = earlier.request.only
        stored.cells = earlier.cells
    session.record.write_plan(sweep.name, stored)


def _is_a_part_of(plan: StoredPlan, whole: StoredPlan) -> bool:
    """Return whether both come from the same file with the same --set, and `whole` has every trial of `plan`."""
    plan = plan.without_secrets()
    if (plan.file, plan.request.overrides) != (whole.file, whole.request.overrides):
        return False
    seeds_of_cell = {cell["cell_id"]: set(seeds) for cell, seeds in whole.cells}
    return all(seeds_of_cell.get(cell["cell_id"], set()).issuperset(seeds) for cell, seeds in plan.cells)


def as_flags(overrides: Mapping[str, Any], only: Mapping[str, Any]) -> list[str]:
    """Return the --set and --only arguments with which the command line asks for the same."""
    flags = []
    for flag, values in (("--set", overrides), ("--only", only)):
        for key, value in values.items():
            # Within a list, YAML writes any value on one line.
            in_brackets = yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()
            flags += [flag, f"{key}={in_brackets[1:-1]}"]
    return flags


def _command(sweep: Sweep) -> str:
    """Return the command that asks for this sweep, with its secrets masked."""
    flags = as_flags(masked(sweep.overrides), masked(sweep.only))
    if sweep.source != FROM_PYTHON:
        return shlex.join(["dbpinn", "sweep", Path(sweep.source).name, *flags])
    return f"dbpinn.sweep({{...}})  #{shlex.join(flags)}" if flags else "dbpinn.sweep({...})"


def _commands_so_far(sweep: Sweep, earlier: StoredPlan | None) -> str:
    """Return a line for each command of this sweep, the latest last. The earlier ones' trials stay in the study."""
    latest = _command(sweep)
    lines = earlier.command.splitlines() if earlier else []
    return "\n".join([line for line in lines if line != latest] + [latest])


def _copy_plugins(plan: Plan, study: Path) -> dict[str, str]:
    """Copy the plug-ins' files into the study, and return the name of each copy by its file's whole path."""
    copies = store_copies(plan.catalog, study)
    names = {}
    for plugin in plan.sweep.plugins:
        path = Path(plugin).expanduser()
        if str(path.resolve()) in copies:
            names[str(path.absolute())] = copies[str(path.resolve())]
    return names


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "dbpinn": VERSION}
    for package in _PACKAGES:
        versions[package] = version(package)
    return versions
