"""Plan again the sweeps that a study was last asked for, so that `dbpinn sweep FOLDER` can go on with them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbpinn_core.support.errors import InputError
from sweeps.files.reading import load_sweep, read_sweep
from sweeps.files.sweep_file import Sweep
from sweeps.planning.plan import Plan, make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.plans import StoredPlan
from sweeps.record.store import Record
from sweeps.run.stored_plugins import find_file, load_stored_plugins


def plans_to_resume(
    study: Path,
    tracking_uri: str | None,
    overrides: Mapping[str, Any],
    only: Mapping[str, Any],
    trust_stored_code: bool,
) -> list[Plan]:
    """Return a plan for each sweep that the study holds. `overrides` and `only` go on top of those that it had."""
    stored_plans = Record.open(study, tracking_uri).plans_as_stored()
    if not stored_plans:
        raise InputError(f"{study} holds single trials only, and no sweep to go on with.")
    plans = []
    for name, stored in stored_plans.items():
        sweep = _read_again(name, stored, study, overrides, only)
        plugins, catalog = load_stored_plugins(stored, study, trust_stored_code)
        plans.append(make_plan(replace(sweep, plugins=plugins), adopt_study(catalog, study)))
    return plans


def _read_again(
    name: str, stored: StoredPlan, study: Path, overrides: Mapping[str, Any], only: Mapping[str, Any]
) -> Sweep:
    """Return the sweep of a stored plan, from the text of its file as it was then."""
    if stored.objects:
        raise InputError(
            f"the sweep '{name}' uses {', '.join(stored.objects)} from a script or notebook. To go on with it, "
            "run that again."
        )
    source = stored.request.source
    all_overrides = {**stored.request.overrides, **overrides}
    all_only = {**stored.request.only, **only}
    if stored.file:
        sweep = read_sweep(stored.file, source, Path(source), all_overrides, all_only)
    else:
        sweep = load_sweep(source, all_overrides, all_only)
    sweep = replace(sweep, name=name)
    if stored.references and "references" not in overrides:
        sweep = replace(sweep, references=find_file(stored.references, study))
    if sweep.settle:  # The trials that it took over from its baselines are in the study by now.
        sweep = replace(sweep, settle=sweep.settle.model_copy(update={"baselines": []}))
    return sweep
