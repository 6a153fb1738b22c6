"""One source of trials: a study's record, an export, or a frame."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from analysis.naming.labels import LABELS
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import EXTERNAL
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from sweeps.files.tracks import names_a_track, stored_export
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import COLUMNS, NUMBERS, PROVENANCE, SETUP, VERDICT_RULE, is_number, table_of
from sweeps.record.curves import SUFFIX, read_curves, recorded_curves, stacked
from sweeps.record.exports import NoExportError, read_export, read_own_results
from sweeps.record.outcome import OUTDATED
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record
from sweeps.record.superseded import EARLIER_FORMS, has_stalled

Given: TypeAlias = str | Path | pd.DataFrame
_TEXTS = ("message", "warnings", "remarks", "stages", *PROVENANCE, SETUP)
_FRAME_DEFAULTS = {"recipe": EXTERNAL, "status": "finished", "role": "study", "changes": "{}", "variant": "{}"}


@dataclass(frozen=True)
class Source:
    name: str
    typed: str
    """How a command names it. Empty for a frame."""
    home: Path
    """The folder that its report goes into, unless another is given."""
    trials: pd.DataFrame
    record: Record | None = None
    curves_file: Path | None = None

    def curves(self, run_ids: set[str]) -> pd.DataFrame:
        wanted = [run_id for run_id in self.trials.run_id if run_id in run_ids]
        if self.record:
            return recorded_curves(self.record, wanted)
        if self.curves_file and self.curves_file.is_file():
            curves = read_curves(self.curves_file)
            return curves[curves.run_id.isin(wanted)]
        return stacked([])


def _completed(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame of `load` as it is, or one of the user's own with the bookkeeping that it lacks."""
    frame = frame.reset_index(drop=True)
    is_own = frame.reindex(columns=["trial_id"]).trial_id.isna()
    if "error" in frame:  # In a user's own rows, it is the error that they report.
        frame["l2re"] = frame.reindex(columns=["l2re"]).l2re.fillna(frame.error.where(is_own))
    if is_own.any():
        frame.loc[is_own, SELF_REPORTED] = 1.0
    if missing := [column for column in ("problem", "method", "seed", "l2re") if column not in frame]:
        raise InputError(f"the frame lacks the columns {missing}. Give a row for each trial.")
    frame = frame.drop(columns=[*LABELS, "metric", "error"], errors="ignore").reset_index(drop=True)
    frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *COLUMNS]))).astype(object)
    frame = frame.where(frame.notna(), math.nan)  # A switch's NA cannot become a number.
    frame = frame.fillna(_FRAME_DEFAULTS | {"format": STUDY_FORMAT})
    identities = {
        "context_id": ["problem", "recipe", "changes"],
        "cell_id": ["context_id", "method", "statistic", "alpha", "variant"],
        "trial_id": ["cell_id", "seed"],
    }
    for name, parts in identities.items():
        made = pd.Series([digest(list(map(str, row))) for row in frame[parts].to_numpy()], dtype=object)
        frame[name] = frame[name].where(frame[name].notna(), made)
    if len(lacking := frame[(frame.status == "finished") & frame.l2re.isna() & frame.held_out.isna()]):
        raise InputError(f"the frame's row {lacking.index[0]} has no l2re. Give it one, or the status 'diverged'.")
    for twice in frame[is_own & frame.trial_id.duplicated()].itertuples():
        raise InputError(f"{twice.method} has the seed {twice.seed:g} twice on {twice.problem}. Give each trial once.")
    return frame


def _typed_columns(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.empty:
        raise InputError(f"{name} has no trials yet. Run a sweep into it first.")
    columns = dict.fromkeys([*COLUMNS, *NUMBERS, *_TEXTS, *sorted(frame.columns), VERDICT_RULE])
    frame = frame.reindex(columns=list(columns))
    try:
        frame = frame.astype(dict.fromkeys(filter(is_number, frame.columns), float) | {"seed": int, "format": int})
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: a value is not as `dbpinn export` wrote it: {error}") from None
    frame["variant"] = frame.cell_id.map(EARLIER_FORMS).fillna(frame.variant)
    frame.loc[[has_stalled(row) for row in frame.to_dict("records")], "status"] = OUTDATED
    return frame.copy()  # This joins the columns' blocks. With over a hundred of them, pandas warns at each new one.


def _of_a_track(name: str) -> Source:
    if not (path := stored_export(name)).exists():
        raise InputError(f"this release has no stored trials of {name}. `dbpinn sweep {name}` trains them.")
    trials = _typed_columns(read_export(path), name)
    return Source(name, name, Path("results") / name, trials, curves_file=path.with_suffix(SUFFIX))


def read_source(given: Given, tracking_uri: str | None) -> Source:
    if isinstance(given, pd.DataFrame):
        return Source("trials", "", Path("results") / "trials", _typed_columns(_completed(given), "the frame"))
    if names_a_track(given):
        return _of_a_track(str(given))
    path = Path(given)
    if path.is_file():
        try:
            rows = read_export(path)
        except NoExportError:
            rows = _completed(read_own_results(path))
        trials = _typed_columns(rows, str(given))
        return Source(path.stem, str(given), path.with_suffix(""), trials, curves_file=path.with_suffix(SUFFIX))
    record = Record.open(given, tracking_uri)
    trials = _typed_columns(pd.DataFrame(table_of(trial_rows(record))), str(given))
    return Source(record.name, str(given), record.folder or Path("results") / record.name, trials, record)
