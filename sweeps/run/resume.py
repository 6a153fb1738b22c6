"""The sweeps that a study was last asked for, so that `dbpinn sweep FOLDER` can go on with them."""

import os
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbpinn_core.plugins.loading import absolute_plugins, load_catalog
from dbpinn_core.support.errors import InputError
from sweeps.files.sweep_file import Sweep, load_sweep, read_sweep
from sweeps.planning.cells import cells_of
from sweeps.planning.plan import Plan, make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.plans import StoredPlan
from sweeps.record.plugin_copies import FOLDER, HINT, copies_in
from sweeps.record.store import Record
from sweeps.run.notices import unscaled_id

_INSTALLED = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")]
"""To name a file in these folders is to name a module."""


def _found(places: list[str], folder: Path) -> str:
    return next((str((folder / place).resolve()) for place in places if (folder / place).exists()), places[-1])


def _is_own(places: list[str], folder: Path) -> bool:
    """Return whether a plug-in's file may run unasked: it is the user's, and lies where it lay when the study was made.

    One that is found only by its place relative to the study, or in the study, may have been handed over with it.
    """
    relative, whole = places[0], Path(places[-1])
    if not whole.is_absolute() or whole.is_relative_to("/proc") or not whole.exists():
        return False
    if any(whole.resolve().is_relative_to(Path(place).resolve()) for place in _INSTALLED):
        return False
    is_where_it_was_made = len(places) > 1 and relative == os.path.relpath(whole, folder)
    if whole.resolve().is_relative_to((folder / FOLDER).resolve()):
        return False
    return is_where_it_was_made or not whole.resolve().is_relative_to(folder.resolve())


def _plugins(
    stored: StoredPlan, listed: list[str], folder: Path, trust_stored_code: bool
) -> tuple[list[str], list[str]]:
    """Where its plug-ins are, and which of those places are the study's own copies.

    An earlier release did not store their places. Those that its sweep file has `listed` are looked for from here.
    """
    by_name, plugins, copies = {copy.name: copy for copy in copies_in(folder)}, [], []
    of_earlier_release = [[plugin] for plugin in absolute_plugins(listed)]
    for places in of_earlier_release if stored.plugins is None else stored.plugins:
        found, copy = _found(places, folder), by_name.get(stored.plugin_copies.get(places[-1], ""))
        if trust_stored_code:
            if copy:
                copies.append(found := str(copy.path(folder)))
        elif not places[-1].endswith(".py"):
            raise InputError(
                f"this study would import the module {places[-1]}, and so run it. If you know that module, add "
                "--trust-stored-code."
            )
        elif _is_own(places, folder):
            found = places[-1]
        elif Path(found).exists():
            raise InputError(
                f"this study would run {found}, which may have come with it from elsewhere. Read its code, and add "
                "--trust-stored-code to run it."
            )
        elif copy:
            raise InputError(f"the plug-in {Path(found).name} is gone. {HINT.format(folder=copy.path(folder).parent)}")
        plugins.append(found)
    return plugins, copies


def _sweep(name: str, stored: StoredPlan, folder: Path, changes: Mapping[str, Any], only: Mapping[str, Any]) -> Sweep:
    if stored.objects:
        raise InputError(
            f"the sweep '{name}' uses {', '.join(stored.objects)} from a script or notebook. To go on with it, "
            "run that again."
        )
    source = stored.request.source
    asked = stored.request.overrides | dict(changes), stored.request.only | dict(only)
    sweep = read_sweep(stored.file, source, Path(source), *asked) if stored.file else load_sweep(source, *asked)
    sweep = replace(sweep, name=name)
    if stored.references and "references" not in changes:
        sweep = replace(sweep, references=_found(stored.references, folder))
    if sweep.settle:  # What it took over is in the study.
        sweep = replace(sweep, settle=sweep.settle.model_copy(update={"baselines": []}))
    return sweep


def stored_plans(
    folder: Path,
    tracking_uri: str | None,
    overrides: Mapping[str, Any],
    only: Mapping[str, Any],
    trust_stored_code: bool,
) -> Iterator[Plan]:
    documents = Record.open(folder, tracking_uri).plans_as_stored()
    if not documents:
        raise InputError(f"{folder} holds single trials only, and no sweep to go on with.")
    for name, document in documents.items():
        sweep = _sweep(name, document, folder, overrides, only)
        plugins, copies = _plugins(document, sweep.plugins, folder, trust_stored_code)
        catalog = adopt_study(load_catalog(plugins, copies), folder)
        plan = make_plan(replace(sweep, plugins=plugins), catalog)
        stored, cells = {cell["cell_id"] for cell, _ in document.cells}, cells_of(plan.trials)
        was_unscaled = any(key not in stored and unscaled_id(cell, plan) in stored for key, cell in cells.items())
        if was_unscaled and "scaling" not in overrides:
            sweep = _sweep(name, document, folder, {**overrides, "scaling": "none"}, only)
            plan = make_plan(replace(sweep, plugins=plugins), catalog)
        yield plan
