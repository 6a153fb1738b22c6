"""One or more studies as tidy frames."""

import json
import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from analysis.loading.joining import joined
from analysis.loading.selection import selected
from analysis.loading.self_reported import beside_the_others
from analysis.loading.setups import with_setups
from analysis.loading.sources import Given, read_source
from analysis.loading.whole_study import studied, with_study_columns
from analysis.naming.labels import labelled
from dbpinn_core.scoring.pictures.trial import Fields, read_fields
from dbpinn_core.scoring.result import CONSTANT_ERROR, ERROR_METRICS, trial_error
from dbpinn_core.support.errors import InputError
from sweeps.record.curves import stacked
from sweeps.record.plans import StoredPlan, Tries

L2RE = "L2RE"
WORST_FIELD = "L2RE of the worst field"
WITH_CONSTANTS = "worst error of a field or constant"
HELD_OUT = "held-out score"
_BOOLEANS = {"true": True, "false": False}
_OF_A_CURVE = ("problem", "method", "statistic", "alpha", "task", "recipe", "setting")
Sources: TypeAlias = Given | Sequence[Given]


def _with_errors(trials: pd.DataFrame) -> pd.DataFrame:
    """Add the `error` of each finished trial, and the name of its problem's `metric`."""
    has = trials[list(ERROR_METRICS)].notna().groupby(trials.context_id).transform("any")
    metric = np.select([has.l2re_worst, has.l2re, has.held_out], [WORST_FIELD, L2RE, HELD_OUT], L2RE)
    of_constants = [name for name in trials.columns if name.startswith(CONSTANT_ERROR)]
    has_constants = trials[of_constants].notna().any(axis=1).groupby(trials.context_id).transform("any")
    metric = np.where(has.l2re & has_constants, WITH_CONSTANTS, metric)
    rows = trials[["status", *ERROR_METRICS, *of_constants]].to_dict("records")
    errors = pd.Series(map(trial_error, rows), trials.index)
    return trials.assign(metric=metric, error=errors.where(trials.status == "finished"))


class Study:
    """The trials of its sources together. Fields and equations are known only for those from a record."""

    def __init__(
        self,
        given: Sources,
        tracking_uri: str | None = None,
        only: Mapping[str, Any] | None = None,
        names: Mapping[str, str] | None = None,
    ) -> None:
        listed = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        if not listed:
            raise InputError("there is no study to read. Name a folder or an export.")
        self.sources = [read_source(source, tracking_uri) for source in listed]
        self.name = " + ".join(dict.fromkeys(source.name for source in self.sources))
        self.only, self.names = dict(only or {}), dict(names or {})
        trials, self.warnings = joined([source.trials for source in self.sources])
        for warning in self.warnings:
            logging.getLogger("dbpinn").warning(warning)
        trials = with_study_columns(_with_errors(labelled(with_setups(beside_the_others(trials)), self.names)))
        self.trials = selected(trials, self.only) if self.only else trials

    @cached_property
    def plans(self) -> list[StoredPlan]:
        return [plan for source in self.sources if source.record for plan in source.record.plans().values()]

    @property
    def tries(self) -> list[Tries]:
        return [tries for plan in self.plans for tries in plan.tries]

    @cached_property
    def finished_curves(self) -> pd.DataFrame:
        """Read once, for all that needs them."""
        trials = studied(self.trials)
        return self.curves(trials[trials.status == "finished"])

    def _artifact(self, run_id: str, name: str) -> bytes | None:
        for source in self.sources:
            if source.record and (source.trials.run_id == run_id).any():
                return source.record.artifact(run_id, name)
        return None

    def about(self, run_id: str) -> dict[str, Any] | None:
        """The trial's full settings and its equations."""
        content = self._artifact(run_id, "trial.json")
        return dict(json.loads(content)) if content else None

    def fields(self, run_id: str) -> Fields | None:
        content = self._artifact(run_id, "fields.npz")
        return read_fields(content) if content else None

    def curves(self, trials: pd.DataFrame) -> pd.DataFrame:
        """In the order of the trials. Those without curves are left out."""
        left, found = set(trials.run_id.dropna()), []
        for source in self.sources:
            found.append(source.curves(left))
            left -= set(found[-1].run_id)
        names = trials[["run_id", "trial_id", "cell_id", "arm", "seed", *_OF_A_CURVE]].astype({"run_id": object})
        return names.merge(stacked(found).astype({"run_id": object}), on="run_id").drop(columns="run_id")


def _with_booleans(trials: pd.DataFrame) -> pd.DataFrame:
    """Turn the words "true" and "false", which a record and an export hold, into booleans."""
    switches = {"converged": trials.converged.astype("boolean")}
    for name, column in trials.select_dtypes(exclude="number").items():
        booleans = column.astype(str).str.lower().map(_BOOLEANS)
        if booleans.isna().all():
            continue
        if booleans.count() == column.count():
            switches[name] = booleans.astype("boolean" if booleans.hasnans else bool)
        else:  # A setting that also takes other values, such as "auto".
            switches[name] = booleans.astype(object).where(booleans.notna(), column)
    return trials.assign(**switches)


def load(
    study: Sources,
    *,
    tracking_uri: str | None = None,
    only: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return a row for each trial: the columns of `dbpinn export`, labels, and `error`, which `metric` names.

    Switches are booleans. One that some trials lack has pandas' nullable type, with NA for those.

    Args:
        study: A study's folder, an export, or a list of them.
        tracking_uri: An MLflow server. A study is then given by its name.
        only: Keep only the trials that have these values, such as {"problem": "wave", "method": ["gw", "db"]}.
        names: What the labels call a method or a problem, such as {"tempo": "Tempo (ours)"}.
    """
    return _with_booleans(Study(study, tracking_uri, only, names).trials)


def load_curves(study: Sources, *, tracking_uri: str | None = None) -> pd.DataFrame:
    """A row for each trial and logging point: `step`, `time`, `error`, `loss.<term>` and `weight.<term>`.

    Each row also has its trial's `problem`, `method`, `seed` and labels.
    """
    opened = Study(study, tracking_uri)
    return opened.curves(opened.trials)
