"""Find a model that a study holds, and evaluate it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.model_file import read_model
from dbpinn_core.pde.geometry.region import MOST_GRID_AXES, Region
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.scoring.pictures.fit import draw_fit, has_a_fit
from dbpinn_core.scoring.pictures.trial import draw_trial, read_fields
from dbpinn_core.scoring.snapshot import snapshot
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, SettingError
from sweeps.record import KEPT_STRETCH
from sweeps.record.columns import columns_of
from sweeps.record.outcome import OUTDATED
from sweeps.record.plugin_copies import HINT, copies_in
from sweeps.record.row import Row
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record
from sweeps.record.stored_trial import FIELDS_FILE, MODEL_FILE

_MOST_LISTED = 10
_MOST_GRID_POINTS = 20_000_000
_POINTS_WITHOUT_A_GRID = 10_000


@dataclass(frozen=True)
class Stored:
    """A trained model: a trial of a study, or a model file alone."""

    source: str | Path
    catalog: Catalog
    record: Record | None = None
    row: Row | None = None

    def _artifact(self, name: str) -> bytes | None:
        return self.record.artifact(self.row.run_id, name) if self.record and self.row else None

    def _model_file(self) -> bytes:
        """Return the content of the model's file, or raise an `InputError` that says why the trial has none."""
        row = self.row
        if row is None:
            return Path(self.source).read_bytes()
        content = self._artifact(MODEL_FILE)
        if content is not None:
            return content
        if row.status not in ("finished", OUTDATED):
            why = f"does not exist: it {row.status}"
        elif "held_out" not in row.metrics:
            why = "does not exist: a solver of your own gives only predictions"
        else:
            why = "is gone from its artifacts"
        raise InputError(f"{self.source}: the model of trial {row.trial_id} {why}.")

    @cached_property
    def model(self) -> Model:
        content = self._model_file()
        try:
            return read_model(content, self.catalog.network)
        except SettingError as error:  # Its network is a plug-in that has not been loaded.
            copies = self.plugin_copies()
            if copies:
                raise InputError(f"{error} {HINT.format(folder=Path(copies[0]).parent)}") from None
            raise

    def plugin_copies(self) -> list[str]:
        """Return the paths of the study's copies of the plug-ins that this trial was trained with."""
        if not (self.record and self.record.folder and self.row):
            return []
        study = self.record.folder
        stored = self.record.stored_trial(self.row.run_id)
        by_version = {copy.text_version: str(copy.path(study)) for copy in copies_in(study)}
        return [path for version, path in by_version.items() if stored and version in stored.plugins]

    @cached_property
    def curves(self) -> dict[str, list[float]]:
        """The training curves, by name. A model file alone has none."""
        return self.record.curves(self.row.run_id) if self.record and self.row else {}

    def plot(self) -> Drawing:
        """Return a picture of its solution and its curves."""
        fields = read_fields(self._artifact(FIELDS_FILE) or snapshot(self.model, None))
        trial = self.row or self.model.settings
        return draw_trial(fields, self.curves, f"{trial.problem}, {trial.method}, seed {trial.seed}")

    def plot_fit(self) -> Drawing:
        """Return a picture of its fit to the measurements."""
        content = self._artifact(FIELDS_FILE)
        fields = read_fields(content) if content else None
        if fields is None or not has_a_fit(fields):
            raise InputError("this trial holds no fit. That needs measurements, and `solve` or estimate=true.")
        return draw_fit(fields)


def _in_lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _fits(row: Row, only: Mapping[str, Any]) -> bool:
    """Return whether a trial has one of the wanted values for each key, in any letter case."""
    known = columns_of(row) | dict(row.settings)
    for key, wanted in only.items():
        values = wanted if isinstance(wanted, list) else [wanted]
        if _in_lower_case(known.get(key)) not in [_in_lower_case(value) for value in values]:
            return False
    return True


def _has_a_model(row: Row) -> bool:
    if row.status == "stopped":
        return KEPT_STRETCH in row.metrics
    return row.status == "finished" or (row.status == OUTDATED and "held_out" in row.metrics)


def _line_about(row: Row) -> str:
    """Return a line by which a user can tell this trial from others."""
    shown = {"problem": row.problem, "method": row.method, "seed": row.seed, **row.changes, **row.variant}
    return f"  {row.trial_id}  " + " ".join(f"{key}={value}" for key, value in shown.items())


def catalog_of(plugins: Sequence[Any]) -> Catalog:
    """Return a catalog with these plug-ins: files, and objects such as a network's class."""
    catalog = load_catalog(plugin for plugin in plugins if isinstance(plugin, str | Path))
    Objects(catalog).named(list(plugins))
    return catalog


def find_stored(
    source: str | Path,
    trial: str | None = None,
    only: Mapping[str, Any] | None = None,
    plugins: Sequence[Any] = (),
    tracking_uri: str | None = None,
) -> Stored:
    """Return the model in a file, or that of the one trial of a study which fits `trial` and `only`.

    `trial` is the start of an id. Where only the seed tells the trials that fit `only` apart, the lowest is taken.
    """
    catalog = catalog_of(plugins)
    path = Path(source).expanduser()
    if path.is_file():
        return Stored(path, catalog)
    record = Record.open(source, tracking_uri)
    finished = [row for row in trial_rows(record) if _has_a_model(row)]
    rows = [row for row in finished if row.trial_id.startswith(trial or "") and _fits(row, only or {})]
    if not trial:  # What a search or `solve` chose stands for the candidates that it tried.
        rows = [row for row in rows if not row.is_tuning] or rows
    if only and len(rows) > 1 and len({row.cell_id for row in rows}) == 1:
        logging.getLogger("dbpinn").warning("Note: %d seeds fit, and this is seed %d.", len(rows), rows[0].seed)
        rows = rows[:1]
    if len(rows) != 1:
        lines = [_line_about(row) for row in (rows or finished)[:_MOST_LISTED]]
        advice = "Choose one with --only KEY=VALUE or with --trial ID; `dbpinn export` lists all."
        raise InputError("\n".join([f"{source}: {len(rows)} finished trials fit. {advice}", *lines]))
    if rows[0].status == OUTDATED:
        logging.getLogger("dbpinn").warning("Warning: this trial is outdated: %s.", rows[0].outcome.message)
    return Stored(source, catalog, record, rows[0])


def grid_points(region: Region, per_axis: int | None) -> Array:
    """Return the nodes of a regular grid that lie in the region, as (point, coordinate)."""
    if per_axis is None and len(region.names) > MOST_GRID_AXES:
        return region.test_points(_POINTS_WITHOUT_A_GRID)
    per_axis = (101 if len(region.names) <= 2 else 21) if per_axis is None else per_axis
    if per_axis < 2 or per_axis ** len(region.names) > _MOST_GRID_POINTS:
        raise InputError(f"--grid {per_axis}: use 2 or more an axis, and at most {_MOST_GRID_POINTS:,} points in all.")
    nodes = region.grid(per_axis)
    return np.asarray(nodes[region.touches(nodes)])
