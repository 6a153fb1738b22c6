"""What a trial's figures owe to the rest of its study. It is fixed first, so that no filter changes a verdict."""

import pandas as pd

from sweeps.comparing.claims import Contender, claimed_pairs

DIVERGED_AS = "diverged_counts_as"
"""The column with what the leaderboard takes for a diverged trial: its problem's worst error, and at least 1."""
CLAIMS_TESTED = "claims_tested"
"""The column with the number of claims that the trial's recipe and setting can test. Verdicts are corrected for it."""


def studied(trials: pd.DataFrame) -> pd.DataFrame:
    """Without a search's own trials: the best of many tries is biased, and the stopped ones are cut short."""
    return trials[trials.role != "search"]


def ended(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials that statistics rest on."""
    return studied(trials[trials.status.isin(["finished", "diverged"])])


def contender_of(trial: pd.Series) -> Contender:
    statistic, alpha = (None if pd.isna(value) else value for value in (trial.statistic, trial.alpha))
    return Contender(trial.method, statistic, alpha, trial.variant)


def _count_claims(cells: pd.DataFrame) -> int:
    claims = set()
    for _, rivals in cells.groupby("context_id"):
        contenders = [contender_of(cell) for _, cell in rivals.iterrows()]
        claims |= {(claim, contenders[favoured].method) for claim, favoured, _ in claimed_pairs(contenders)}
    return max(len(claims), 1)


def with_study_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """A frame that has them, such as a part of what `load` gave, keeps its own."""
    if all(name in trials and trials[name].notna().all() for name in (DIVERGED_AS, CLAIMS_TESTED)):
        return trials
    counted = ended(trials)
    worst = trials.context_id.map(counted.groupby("context_id").error.max())
    scopes = counted.drop_duplicates("cell_id").groupby(["recipe", "setting"])
    claims = {scope: _count_claims(cells) for scope, cells in scopes}
    tested = [claims.get(scope, 1) for scope in zip(trials.recipe, trials.setting, strict=True)]
    return trials.assign(**{DIVERGED_AS: worst.astype(float).fillna(1).clip(lower=1), CLAIMS_TESTED: tested})
