"""A study as frames, for a script or a notebook."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from analysis.loading.study import Sources, open_study

_BOOLEANS = {"true": True, "false": False}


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
    """Return a study as a frame with a row for each trial.

    Args:
        study: A study's folder, an export, a track's name or a frame, or a list of them.
        tracking_uri: An MLflow server. A study is then given by its name.
        only: Keep only the trials that have these values, such as {"problem": "wave", "method": ["gw", "db"]}.
        names: What the labels call a method or a problem, such as {"tempo": "Tempo (ours)"}.

    Returns:
        A frame with all the columns of `export`, and with labels. Errors are fractions. Switches are booleans, with NA
        for a trial that lacks one. The main columns are:

        - `trial_id`, `problem`, `method`, `statistic`, `alpha`, `recipe`, `seed`: what was trained
        - `status`: finished, diverged, failed, stopped, missing or outdated
        - `role`: "search" for a trial that only served tuning
        - `arm`, `task`: the printed names of its contender and its problem
        - `setting`: its changes to the recipe, as text
        - `is_own`, `colour`: whether its contender is the user's own, and that contender's colour in reports
        - `error`, `metric`: the error by which it is ranked, and that error's name
        - `l2re`, `mae`, `held_out`: its scores
        - `seconds`, `steps`: how long it trained
    """
    return _with_booleans(open_study(study, tracking_uri, only, names).trials)


def load_curves(study: Sources, *, tracking_uri: str | None = None) -> pd.DataFrame:
    """Return the course of training of a study's trials.

    Args:
        study: A study's folder, an export with its curves beside it, or a track's name, or a list of them.
        tracking_uri: An MLflow server. A study is then given by its name.

    Returns:
        A frame with a row for each trial and logging point. A curve that a trial did not record is NaN.

        - `trial_id`, `cell_id`, `problem`, `method`, `statistic`, `alpha`, `recipe`, `seed`: its trial
        - `arm`, `task`, `setting`: that trial's labels, as `load` has them
        - `step`, `time`: steps and seconds of training so far
        - `error`, `l2re`: on fixed test points, the error of the worst field or constant, and of all fields together
        - `loss.TERM`, `weight.TERM`: each term's loss and weight
        - `gradient_norm.TERM`: the norm of the gradient of that loss, without its weight
        - `gradient_cosine.TERM`: the cosine between that gradient and the residual's
        - `point_weight.TERM`: the mean weight of its points, if the method weights points
        - `value.UNKNOWN`, `method.NAME`: each unknown constant, and what the method itself logged
    """
    opened = open_study(study, tracking_uri)
    return opened.curves(opened.trials)
