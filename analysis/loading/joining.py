"""Join the trials of several sources, so that each counts once and their order has no say."""

from collections.abc import Sequence

import pandas as pd

from dbpinn_core.support.hashing import digest
from sweeps.record.columns import LAUNCH
from sweeps.record.outcome import STATUSES
from sweeps.record.row import TUNING_ROLE
from sweeps.verdict.wording import listed

_MOST_NAMED = 3
_ALIKE = 1e-6
"""A spreadsheet that saves an export again may round its errors by this much."""


def _disagree(copies: pd.DataFrame) -> bool:
    errors = copies.l2re.fillna(copies.held_out)
    return bool(copies.status.nunique() > 1 or errors.max() > errors.min() * (1 + _ALIKE))


def _warning(copies: pd.DataFrame) -> list[str]:
    """Return a warning if copies of a trial have different results, and else none."""
    ended = copies[copies.status.isin(["finished", "diverged"])]
    conflicts = [rows for _, rows in ended.groupby("trial_id") if _disagree(rows)]
    if not conflicts:
        return []
    examples = []
    for rows in conflicts[:_MOST_NAMED]:
        first = rows.iloc[0]
        errors = [f"{error:.4g}" if pd.notna(error) else "diverged" for error in rows.l2re.fillna(rows.held_out)]
        examples.append(f"{first.trial_id} ({first.problem}, {first.method}, seed {first.seed}) has {listed(errors)}")
    return [
        f"Warning: {len(conflicts)} trial(s) are held more than once, with different results, as when they ran on "
        f"other processors: {'; '.join(examples)}. Each counts once, with the result named first, which is chosen by "
        "its run's id and never by its error."
    ]


def _with_launches(trials: pd.DataFrame) -> pd.DataFrame:
    """Give one `launch` to a source's trials that name none, so that their seconds are set beside no others."""
    unrecorded = f"unrecorded {digest(sorted(trials.trial_id))}"
    return trials.assign(**{LAUNCH: trials[LAUNCH].astype(object).fillna(unrecorded)})


def without_duplicates(frames: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """Return the sources' trials, and a warning if copies of one disagree. A result outranks its absence."""
    trials = pd.concat([_with_launches(frame) for frame in frames], ignore_index=True)
    copies = trials[trials.trial_id.duplicated(keep=False)]
    ranks = {
        row.Index: (
            STATUSES.index(row.status),
            row.role == TUNING_ROLE,
            str(row.run_id),
            digest([row.l2re, row.held_out]),
        )
        for row in copies.itertuples()
    }
    copies = copies.loc[sorted(ranks, key=ranks.__getitem__)]
    return trials.drop(copies.index[copies.trial_id.duplicated()]), _warning(copies)
