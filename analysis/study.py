"""A study as tidy frames, from its record or from an export of it."""

import io
import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.labels import labelled
from dbpinn_core.data.text import read_text
from dbpinn_core.errors import InputError
from sweeps.record.folder import check_format
from sweeps.record.rows import COLUMNS, trial_rows
from sweeps.record.store import Record

L2RE, HELD_OUT = "L2RE", "held-out score"
_NUMBERS = ("alpha", "l2re", "mae", "seconds", "steps", "seconds_per_step", "held_out", "weight_fluctuation")
_FAMILIES = ("steps_to.", "identified", "l2re.", "skipped_updates")


def _read_export(path: Path) -> pd.DataFrame:
    try:
        text = io.StringIO(read_text(path, 2**30))
        frame = pd.read_csv(text, dtype=object, keep_default_na=False, na_values=[""])
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path}: not a CSV file from `dbpinn export`: {error}") from None
    for found in pd.to_numeric(frame.get("format", pd.Series()), errors="coerce").dropna().unique():
        check_format(int(found), path)
    if missing := [column for column in COLUMNS if column not in frame]:
        raise InputError(f"{path}: lacks the columns {missing}. Use a file from `dbpinn export`, unchanged.")
    return frame.drop_duplicates("trial_id")


class Study:
    """An export has no curves, fields or equations: for those, `record` must be set."""

    def __init__(self, source: str | Path, tracking_uri: str | None = None) -> None:
        self.record = None if Path(source).is_file() else Record.open(source, tracking_uri)
        self.name = self.record.name if self.record else Path(source).stem
        frame = pd.DataFrame(trial_rows(self.record)) if self.record else _read_export(Path(source))
        if frame.empty:
            raise InputError(f"{source} has no trials yet. Run a sweep into it first.")
        frame = frame.reindex(
            columns=list(dict.fromkeys([*COLUMNS, *_NUMBERS, "message", "stages", "device", *sorted(frame.columns)]))
        )
        try:
            numbers = [column for column in frame if column in _NUMBERS or column.startswith(_FAMILIES)]
            frame = labelled(frame.astype(dict.fromkeys(numbers, float) | {"seed": int, "format": int}))
        except (ValueError, TypeError) as error:
            raise InputError(f"{source}: a value is not as `dbpinn export` wrote it: {error}") from None
        by_problem = frame.groupby("context_id")
        unreferenced = (by_problem.l2re.transform("count") == 0) & (by_problem.held_out.transform("count") > 0)
        frame["metric"] = np.where(unreferenced, HELD_OUT, L2RE)
        frame["error"] = frame.held_out.where(unreferenced, frame.l2re).where(frame.status == "finished")
        self.trials = frame

    @cached_property
    def plans(self) -> dict[str, dict[str, Any]]:
        return self.record.plans() if self.record else {}

    def _artifact(self, run_id: str, name: str) -> bytes | None:
        return self.record.artifact(run_id, name) if self.record and isinstance(run_id, str) else None

    def about(self, run_id: str) -> dict[str, Any] | None:
        """The trial's full settings and its equations."""
        content = self._artifact(run_id, "trial.json")
        return dict(json.loads(content)) if content else None

    def fields(self, run_id: str) -> dict[str, Any] | None:
        content = self._artifact(run_id, "fields.npz")
        return dict(np.load(io.BytesIO(content), allow_pickle=False)) if content else None

    def curves(self, trials: pd.DataFrame) -> pd.DataFrame:
        frames = [
            pd.DataFrame(json.loads(content)["curves"]).assign(
                trial_id=t.trial_id, cell_id=t.cell_id, arm=t.arm, seed=t.seed
            )
            for t in trials.itertuples()
            if (content := self._artifact(t.run_id, "result.json"))
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["trial_id", "cell_id", "step"])


def studied(trials: pd.DataFrame) -> pd.DataFrame:
    """Without a search's own trials: the best of many tries is biased, and the stopped ones are cut short."""
    return trials[trials.role != "search"]


def load(study: str | Path, *, tracking_uri: str | None = None) -> pd.DataFrame:
    """A row a trial: the columns of `dbpinn export`, labels, and `error`, which `metric` names."""
    return Study(study, tracking_uri).trials


def load_curves(study: str | Path, *, tracking_uri: str | None = None) -> pd.DataFrame:
    """A row for each trial and logging point: `step`, `time`, `error`, `loss.<term>` and `weight.<term>`."""
    opened = Study(study, tracking_uri)
    return opened.curves(opened.trials)
