"""One source of trials: a study's record, an export, or a frame."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from analysis.loading.own_rows import completed
from dbpinn_core.settings.recipes import refuse_withdrawn
from dbpinn_core.support.errors import InputError
from sweeps.files.tracks import names_a_track, stored_export
from sweeps.record.columns import COLUMNS, NUMBERS, PROVENANCE, SETUP, VERDICT_RULE, export_lines, is_number
from sweeps.record.curves import SUFFIX, read_curves, recorded_curves, stacked
from sweeps.record.exports import NoExportError, read_export, read_own_results
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record

Given: TypeAlias = str | Path | pd.DataFrame
_TEXTS = ("message", "warnings", "remarks", "stages", *PROVENANCE, SETUP)


@dataclass(frozen=True)
class Source:
    """The trials of one source, with the record or the file that holds their curves."""

    name: str
    home: Path
    """The folder that its report goes into, unless another is given."""
    trials: pd.DataFrame
    record: Record | None = None
    curves_file: Path | None = None

    def curves(self, run_ids: set[str]) -> pd.DataFrame:
        """Return a row for each logging point of those of these runs that it has curves of."""
        wanted = [run_id for run_id in self.trials.run_id if run_id in run_ids]
        if self.record:
            return recorded_curves(self.record, wanted)
        if self.curves_file and self.curves_file.is_file():
            curves = read_curves(self.curves_file, self.trials)
            return curves[curves.run_id.isin(wanted)]
        return stacked([])


def _typed_columns(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows with every column that the analysis reads, and with numbers as floats."""
    if frame.empty:
        raise InputError(f"{name} has no trials yet. Run a sweep into it first.")
    columns = dict.fromkeys([*COLUMNS, *NUMBERS, *_TEXTS, *sorted(frame.columns), VERDICT_RULE])
    frame = frame.reindex(columns=list(columns))
    try:
        frame = frame.astype(dict.fromkeys(filter(is_number, frame.columns), float) | {"seed": int, "format": int})
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: a value is not as `dbpinn export` wrote it: {error}") from None
    return frame.copy()  # This joins the columns' blocks. With over a hundred of them, pandas warns at each new one.


def _of_a_track(name: str) -> Source:
    path = stored_export(name)
    trials = _typed_columns(read_export(path), name)
    return Source(name, Path("results") / name, trials, curves_file=path.with_suffix(SUFFIX))


def read_source(given: Given, tracking_uri: str | None) -> Source:
    """Return the trials of a frame, a track, an export, a table of the user's own results, or a study."""
    if isinstance(given, pd.DataFrame):
        return Source("trials", Path("results") / "trials", _typed_columns(completed(given), "the frame"))
    if names_a_track(given):
        return _of_a_track(str(given))
    path = Path(given).expanduser()
    if path.is_file():
        try:
            rows = read_export(path)
        except NoExportError:
            rows = completed(read_own_results(path))
        trials = _typed_columns(rows, str(given))
        return Source(path.stem, path.with_suffix(""), trials, curves_file=path.with_suffix(SUFFIX))
    if not path.exists() and not tracking_uri:
        refuse_withdrawn(str(given))
    record = Record.open(given, tracking_uri)
    trials = _typed_columns(pd.DataFrame(export_lines(trial_rows(record))), str(given))
    return Source(record.name, record.folder or Path("results") / record.name, trials, record)
