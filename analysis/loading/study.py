"""Open one or more studies as one: a labelled row for each trial, and the way to its curves and files."""

import json
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from analysis.loading.curves import median_curves
from analysis.loading.joining import without_duplicates
from analysis.loading.own_rows import place_self_reported
from analysis.loading.selection import selected
from analysis.loading.setups import with_setups
from analysis.loading.sources import Given, Source, read_source
from analysis.loading.whole_study import counted_trials, with_study_columns
from analysis.naming.labels import labelled
from dbpinn_core.scoring.pictures.trial import Fields, read_fields
from dbpinn_core.scoring.result import CONSTANT_ERROR, ERROR_METRICS, error_of
from dbpinn_core.support.errors import InputError
from sweeps.record.curves import stacked
from sweeps.record.outcome import OUTDATED
from sweeps.record.plans import StoredPlan, TriedConfigurations

L2RE = "L2RE"
WORST_FIELD = "L2RE of the worst field"
WITH_CONSTANTS = "worst error of a field or constant"
HELD_OUT = "held-out score"
_CURVE_LABELS = [
    *("trial_id", "cell_id", "arm", "seed", "problem", "method", "statistic", "alpha", "task", "recipe", "setting")
]

Sources: TypeAlias = Given | Sequence[Given]


@dataclass(frozen=True)
class Study:
    """The trials of one or more sources. `open_study` makes it."""

    sources: list[Source]
    trials: pd.DataFrame
    """A row for each trial, with the columns that `dbpinn.load` lists."""
    only: Mapping[str, Any]
    """The values by which its trials were selected."""
    warnings: list[str]
    """About sources that disagree."""

    @property
    def name(self) -> str:
        return " + ".join(dict.fromkeys(source.name for source in self.sources))

    @cached_property
    def plans(self) -> list[StoredPlan]:
        """What each sweep into its sources asked for. An export has none."""
        plans: list[StoredPlan] = []
        for source in self.sources:
            if source.record:
                plans += source.record.plans().values()
        return plans

    @property
    def tunings(self) -> list[TriedConfigurations]:
        """The configurations that each search and each tuning tried."""
        found: list[TriedConfigurations] = []
        for plan in self.plans:
            found += plan.tries
        return found

    def keeping(self, trial_ids: Collection[str]) -> "Study":
        """Return the study with only these trials. They keep their labels and colours."""
        return replace(self, trials=self.trials[self.trials.trial_id.isin(trial_ids)])

    def about(self, run_id: str) -> dict[str, Any] | None:
        """Return a run's trial.json, with its full settings and its equations. An export has none."""
        content = self._artifact(run_id, "trial.json")
        return dict(json.loads(content)) if content else None

    def fields(self, run_id: str) -> Fields | None:
        """Return a run's predicted and true fields, for maps. An export has none."""
        content = self._artifact(run_id, "fields.npz")
        return read_fields(content) if content else None

    def curves(self, trials: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each of these trials' logging points, in their order and with their labels."""
        labels = trials[["run_id", *_CURVE_LABELS]].astype({"run_id": object})
        return labels.merge(self._stored_curves(trials), on="run_id").drop(columns="run_id")

    @cached_property
    def median_curves(self) -> dict[str, pd.DataFrame]:
        """By cell id, the median curves of its finished trials or, if it has none, of those that broke down."""
        trials = counted_trials(self.trials).dropna(subset="run_id")
        is_finished = trials.error.notna()
        trials = trials[is_finished | ~is_finished.groupby(trials.cell_id).transform("any")]
        curves = self._stored_curves(trials)
        cell_of = dict(zip(trials.run_id, trials.cell_id, strict=True))
        problem_of = dict(zip(trials.run_id, trials.problem, strict=True))
        by_cell: dict[str, pd.DataFrame] = {}
        for _, of_problem in curves.groupby(curves.run_id.map(problem_of)):  # Each problem has its own terms.
            by_cell |= median_curves(of_problem, cell_of)
        return by_cell

    def _stored_curves(self, trials: pd.DataFrame) -> pd.DataFrame:
        """Return the curves by `run_id`, each from the first source that has it."""
        wanted, found = set(trials.run_id.dropna()), []
        for source in self.sources:
            found.append(source.curves(wanted))
            wanted -= set(found[-1].run_id.unique())
        return stacked(found).astype({"run_id": object})

    def _artifact(self, run_id: str, name: str) -> bytes | None:
        for source in self.sources:
            if source.record and (source.trials.run_id == run_id).any():
                return source.record.artifact(run_id, name)
        return None


def open_study(
    given: Sources,
    tracking_uri: str | None = None,
    only: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
) -> Study:
    """Return the trials of these sources as one study, in which each counts once.

    Labels, colours and what verdicts depend on are fixed before `only` selects, so that no selection changes them.

    Args:
        given: A study's folder, an export, a track's name or a frame, or a list of them.
        tracking_uri: An MLflow server. A study is then given by its name.
        only: Keep only the trials that have these values.
        names: What to call a method or a problem, in place of its usual name.
    """
    listed = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError("there is no study to read. Name a folder or an export.")
    sources = [read_source(source, tracking_uri) for source in listed]
    trials, warnings = without_duplicates([source.trials for source in sources])
    for warning in warnings:
        logging.getLogger("dbpinn").warning(warning)
    trials = with_setups(place_self_reported(trials))
    trials = labelled(trials, names or {})
    trials = with_study_columns(_with_errors(trials))
    if only:
        trials = selected(trials, only)
    return Study(sources, trials, dict(only or {}), warnings)


def _with_errors(trials: pd.DataFrame) -> pd.DataFrame:
    """Add `error`, which is NaN unless a trial is finished or outdated, and the name of its problem's `metric`."""
    of_constants = [name for name in trials.columns if name.startswith(CONSTANT_ERROR)]
    metrics = trials[[*ERROR_METRICS, *of_constants]]
    has = metrics.notna().groupby(trials.context_id).transform("any")
    names = {
        WITH_CONSTANTS: has.l2re & has[of_constants].any(axis=1),
        WORST_FIELD: has.l2re_worst,
        L2RE: has.l2re,
        HELD_OUT: has.held_out,
    }
    errors = pd.Series([error_of(row) for row in metrics.to_dict("records")], trials.index)
    return trials.assign(
        metric=np.select(list(names.values()), list(names), L2RE),
        error=errors.where(trials.status.isin(["finished", OUTDATED])),
    )
