"""Which settings mattered in a search or a tuning."""

import math
import warnings

import pandas as pd

from sweeps.record.plans import TriedConfigurations

_FEWEST_CONFIGURATIONS = 4


def configurations_frame(tried: TriedConfigurations) -> pd.DataFrame:
    """Return a row for each configuration, in order, with its settings and its `score`."""
    return pd.DataFrame(tried.points).assign(score=pd.Series(tried.scores, dtype=float))


def is_a_range(values: pd.Series) -> bool:
    """Return whether a setting took three or more numbers and nothing else. Any other is a choice."""
    return bool(values.dtype.kind in "if" and values.notna().all() and values.nunique() > 2)


def is_logarithmic(values: pd.Series) -> bool:
    """Return whether these numbers are positive and span more than a factor of 4."""
    return bool(values.min() > 0 and values.max() > 4 * values.min())


def importances(tried: TriedConfigurations) -> dict[str, float]:
    """Return each setting's share in what marks the better half of the configurations, by Optuna's PED-ANOVA.

    It is empty if too few of them finished.
    """
    import optuna  # noqa: PLC0415 (most reports do not need it)

    frame = configurations_frame(tried).dropna(subset="score")
    varied = [key for key in frame.columns.drop("score") if frame[key].map(str).nunique() > 1]
    if len(frame) < _FEWEST_CONFIGURATIONS or not varied:
        return {}
    spaces: dict[str, optuna.distributions.BaseDistribution] = {}
    for key in varied:
        values = frame[key]
        if is_a_range(values):
            spaces[key] = optuna.distributions.FloatDistribution(values.min(), values.max(), is_logarithmic(values))
        else:
            frame[key] = values.map(str)
            spaces[key] = optuna.distributions.CategoricalDistribution(list(frame[key].unique()))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study()
    for row in frame.to_dict("records"):
        value = math.log(max(row["score"], 1e-300))
        point = {key: row[key] for key in varied}
        study.add_trial(optuna.trial.create_trial(params=point, distributions=spaces, value=value))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.5)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)
