"""What the user asks of a sweep, and the plans that it comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.preflight.watchdog import limiting_preflight
from dbpinn_core.settings.recipes import OPEN_TRACK
from sweeps.files.reading import PRESETS, load_sweep, sweep_of
from sweeps.placement.placement import Placement
from sweeps.planning.plan import Plan, make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.folder import folder_of
from sweeps.run.resume import plans_to_resume

SweepSource = str | Path | Mapping[str, Any]
"""A preset's name, a sweep file, a study's folder, or a dict like a sweep file."""


@dataclass(frozen=True)
class SweepRequest:
    """The arguments of `dbpinn.sweep` that say which trials are wanted, and in which study."""

    source: SweepSource
    out: str | Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    """What --set gives."""
    only: Mapping[str, Any] = field(default_factory=dict)
    trust_stored_code: bool = False

    @property
    def study_to_resume(self) -> Path | None:
        """The source as a whole path, if it is a study's folder."""
        if isinstance(self.source, Mapping) or str(self.source) in PRESETS:
            return None
        path = Path(self.source).expanduser().absolute()
        return path if path.is_dir() else None

    def folder(self, plan: Plan) -> Path:
        """Return the folder of the study that the trials of this plan go into."""
        return folder_of(plan.sweep.name, self.out or self.study_to_resume)


def plan_sweep(
    source: SweepSource,
    overrides: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
) -> Plan:
    """Return the plan of a preset, a sweep file or a dict like one, with its plug-ins loaded.

    A dict, `overrides` and `only` may hold problems and plug-ins as objects. They get names in the plan's catalog.
    `out` is the study that it adds to, whose trials keep their ids.
    """
    if isinstance(source, Mapping):
        plugins = source.get("plugins", [])
        catalog = load_catalog([plugins] if isinstance(plugins, str | Path) else plugins)
        objects = Objects(catalog)
        sweep = sweep_of(objects.named(source), objects.named(overrides), objects.named(only))
    else:
        # The file is first read for its plug-ins alone, which are needed to name the objects in the overrides.
        catalog = load_catalog(load_sweep(source).plugins)
        objects = Objects(catalog)
        sweep = load_sweep(source, objects.named(overrides), objects.named(only))
    baselines = sweep.settle.baselines if sweep.settle else []
    return make_plan(sweep, adopt_study(catalog, folder_of(sweep.name, out), baselines))


def plans_of(request: SweepRequest, placement: Placement) -> list[Plan]:
    """Return the one plan of a sweep or, if the source is a study's folder, a plan for each sweep that it holds."""
    study = request.study_to_resume
    with limiting_preflight(placement.trial_timeout):
        if study is None:
            return [plan_sweep(request.source, request.overrides, request.only, request.out)]
        return plans_to_resume(
            study, placement.tracking_uri, request.overrides, request.only, request.trust_stored_code
        )


def placement_for(plan: Plan, placement: Placement) -> Placement:
    """Return where the plan's trials run. The open track is for one core, so it takes no GPU unless it is told to."""
    is_open_track = any(point.request.settings.get("recipe") == OPEN_TRACK for point in plan.points)
    return replace(placement, gpus_per_trial=0) if is_open_track and placement.gpus_per_trial is None else placement
