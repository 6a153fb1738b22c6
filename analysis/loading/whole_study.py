"""What a trial's figures owe to the rest of its study. It is fixed first, so that no filter changes a verdict."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from dbpinn_core.scoring.result import has_broken_down
from dbpinn_core.settings.recipes import TRACKS
from sweeps.files.sweep_file import rivals_of
from sweeps.verdict.claims import YOUR_METHOD, Claim, Contender, claimed_pairs

DIVERGED_AS = "diverged_counts_as"
"""The column with what the leaderboard takes for a trial that broke down: its problem's worst, and at least 1."""
CLAIMS_TESTED = "claims_tested"
"""The column with the number of claims that the trial's recipe and setting can test. Verdicts are corrected for it."""


def studied(trials: pd.DataFrame) -> pd.DataFrame:
    """Without a search's own trials: the best of many tries is biased, and the stopped ones are cut short."""
    return trials[trials.role != "search"]


def broke_down(trials: pd.DataFrame) -> pd.Series:
    """Return True for each trial that diverged, or that failed by its own fault. It counts against its contender."""
    found = map(has_broken_down, trials.status.tolist(), trials.message.tolist())
    return pd.Series(list(found), trials.index, dtype=bool)


def compared_errors(trials: pd.DataFrame) -> pd.Series:
    """Return each trial's `trial_error`: the column `error`, but infinite where the trial broke down."""
    return trials.error.mask(broke_down(trials), math.inf)


def ended(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials that statistics rest on: those that finished or broke down."""
    return studied(trials[(trials.status == "finished") | broke_down(trials)])


def contender_of(trial: pd.Series) -> Contender:
    statistic, alpha = (None if pd.isna(value) else value for value in (trial.statistic, trial.alpha))
    return Contender(trial.method, statistic, alpha, trial.variant)


def claims_among(cells: Sequence[pd.Series]) -> Iterator[tuple[Claim, int, int]]:
    """`claimed_pairs` for a trial of each cell on one problem. A track's stored rival is not the reader's method."""
    for claim, favoured, other in claimed_pairs([contender_of(cell) for cell in cells]):
        cell = cells[favoured]
        if not (claim is YOUR_METHOD and cell.recipe in TRACKS and cell.method in rivals_of(cell.recipe)):
            yield claim, favoured, other


def _count_claims(cells: pd.DataFrame) -> int:
    claims = set()
    for _, rivals in cells.groupby("context_id"):
        rows = [cell for _, cell in rivals.iterrows()]
        claims |= {(claim, rows[favoured].method) for claim, favoured, _ in claims_among(rows)}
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
