"""Which settings mattered in a search or a tuning."""

import math
import warnings

import pandas as pd

from sweeps.record.plans import TriedConfigurations

_FEWEST_TRIES = 4


def tries_frame(tries: TriedConfigurations) -> pd.DataFrame:
    """A row for each try, in order, with its settings and its `score`."""
    return pd.DataFrame(tries.points).assign(score=pd.Series(tries.scores, dtype=float))


def is_a_range(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "if" and values.notna().all() and values.nunique() > 2)


def is_logarithmic(values: pd.Series) -> bool:
    return bool(values.min() > 0 and values.max() > 4 * values.min())


def importances(tries: TriedConfigurations) -> dict[str, float]:
    """Optuna's PED-ANOVA: each setting's share in telling the better half of the tries from all. Empty for too few."""
    import optuna  # noqa: PLC0415 (most reports do not need it)

    frame = tries_frame(tries).dropna(subset="score")
    varied = [key for key in frame.columns.drop("score") if frame[key].map(str).nunique() > 1]
    if len(frame) < _FEWEST_TRIES or not varied:
        return {}
    spaces: dict[str, optuna.distributions.BaseDistribution] = {}
    for key in varied:
        if is_a_range(values := frame[key]):
            spaces[key] = optuna.distributions.FloatDistribution(values.min(), values.max(), is_logarithmic(values))
        else:
            frame[key] = values.map(str)
            spaces[key] = optuna.distributions.CategoricalDistribution(list(frame[key].unique()))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study()
    for row in frame.to_dict("records"):
        value, point = math.log(max(row["score"], 1e-300)), {key: row[key] for key in varied}
        study.add_trial(optuna.trial.create_trial(params=point, distributions=spaces, value=value))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.5)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)
