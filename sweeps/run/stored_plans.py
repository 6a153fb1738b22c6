"""Store what a sweep asked for in its study."""

import os
import platform
import shlex
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.plugins.objects import ORIGIN
from dbpinn_core.support.version import VERSION
from sweeps.files.sweep_file import FROM_PYTHON, Sweep
from sweeps.planning.cells import Trial, cells_of
from sweeps.planning.plan import Plan
from sweeps.record.columns import cell_columns
from sweeps.record.plans import Request, StoredPlan, Tries
from sweeps.record.plugin_copies import store_copies
from sweeps.record.session import Session
from sweeps.support.masking import masked

_PACKAGES = ("torch", "numpy", "scipy", "sympy", "ray", "mlflow")


def _places(path: str, folder: Path) -> list[str]:
    """From the study's folder and from the root, so that it is found whether the two are moved together or apart."""
    return [os.path.relpath(whole := Path(path).expanduser().absolute(), folder), str(whole)]


def _command(sweep: Sweep) -> str:
    flags = []
    for flag, values in (("--set", sweep.overrides), ("--only", sweep.only)):
        for key, value in masked(values).items():
            flags += [flag, f"{key}={yaml.safe_dump([value], default_flow_style=True, width=10**6).strip()[1:-1]}"]
    if sweep.source == FROM_PYTHON:
        return f"dbpinn.sweep({{...}})  #{shlex.join(flags)}".rstrip(" #")
    return shlex.join(["dbpinn", "sweep", Path(sweep.source).name, *flags])


def record_plan(
    session: Session,
    plan: Plan,
    trials: Sequence[Trial],
    searches: Sequence[dict[str, Any]] = (),
    comparisons: Sequence[dict[str, Any]] = (),
    tries: Sequence[Tries] = (),
) -> None:
    """Earlier commands of the same sweep are kept, a line each, since their trials stay in the study."""
    sweep, folder = plan.sweep, session.folder
    earlier = session.record.plans().get(sweep.name)
    commands = [line for line in earlier.command.splitlines() if line != _command(sweep)] if earlier else []
    copies = store_copies(plan.catalog, folder)
    files = {_places(plugin, folder)[-1]: str(Path(plugin).expanduser().resolve()) for plugin in sweep.plugins}
    seeds = defaultdict(list)
    for trial in trials:
        seeds[trial.cell.id].append(trial.seed)
    stored = StoredPlan(
        request=Request(source=Path(sweep.source).name, overrides=sweep.overrides, only=sweep.only),
        command="\n".join([*commands, _command(sweep)]),
        file=sweep.text,
        plugins=[_places(plugin, folder) if plugin.endswith(".py") else [plugin] for plugin in sweep.plugins],
        references=_places(sweep.references, folder) if sweep.references else None,
        objects=[name for (_, name), added in plan.catalog.added.items() if added.origin == ORIGIN],
        cells=[(cell_columns(cell), seeds[key]) for key, cell in cells_of(trials).items()],
        searches=list(searches),
        comparisons=list(comparisons),
        tries=list(tries),
        plugin_copies={path: copies[real] for path, real in files.items() if real in copies},
        versions={"python": platform.python_version(), "dbpinn": VERSION}
        | {package: version(package) for package in _PACKAGES},
        margin=sweep.settle.margin if sweep.settle else None,
    )
    session.record.write_plan(sweep.name, stored)
