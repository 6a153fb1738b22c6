"""What a claim is judged by: the error, the steps to a common error, or how much the weights fluctuate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from analysis.loading.whole_study import broke_down
from analysis.statistics.pairs import CellPair, Paired, Scope
from dbpinn_core.settings.recipes import TRACKS
from sweeps.files.reading import rivals_of
from sweeps.verdict.claims import YOUR_METHOD, Claim, MethodForm, claimed_pairs


def contender_of(trial: pd.Series) -> MethodForm:
    statistic, alpha = (None if pd.isna(value) else value for value in (trial.statistic, trial.alpha))
    return MethodForm(trial.method, statistic, alpha, trial.variant)


def claims_among(cells: Sequence[pd.Series]) -> Iterator[tuple[Claim, int, int]]:
    """`claimed_pairs` for a trial of each cell on one problem. A track's stored rival is not the reader's method."""
    for claim, favoured, other in claimed_pairs([contender_of(cell) for cell in cells]):
        cell = cells[favoured]
        if not (claim is YOUR_METHOD and cell.recipe in TRACKS and cell.method in rivals_of(cell.recipe)):
            yield claim, favoured, other


def _fluctuation(trials: pd.DataFrame) -> tuple[str, pd.Series]:
    worst = np.nanmax([1.0, 2 * trials.weight_fluctuation.max()])
    values = trials.weight_fluctuation.mask(broke_down(trials), worst)
    return "mean |Δ ln λ|", values.where(values > 0)


def _steps(trials: pd.DataFrame) -> tuple[str, pd.Series]:
    """To the lowest level that at least half of each cell's trials reach. One that never does counts all its steps."""
    levels = [column.removeprefix("steps_to.") for column in trials if column.startswith("steps_to.")]
    for level in sorted(levels, key=float):
        steps = trials[f"steps_to.{level}"]
        if steps.notna().groupby(trials.cell_id).mean().min() >= 0.5:
            steps = steps.fillna(trials.steps.max()).clip(lower=1)
            return f"steps to {level}", steps.mask(broke_down(trials), 2 * trials.steps.max())
    return "steps to a common error", trials.error * np.nan


def _log_ratios(claim: Claim, pair: CellPair) -> tuple[str, pd.Series]:
    """The measure's name, and ln(a/b) by seed."""
    trials = pd.concat([cell.trials for cell in pair], ignore_index=True)
    name, values = _steps(trials) if claim.measure == "steps" else _fluctuation(trials)
    logs = trials.assign(value=np.log(values)).pivot(index="seed", columns="arm", values="value")
    return name, logs[pair[0].arm] - logs[pair[1].arm]


def measure_name(claim: Claim, pair: CellPair) -> str:
    return str(pair[0].first.metric) if claim.measure == "error" else _log_ratios(claim, pair)[0]


def measured(claim: Claim, pairs: Sequence[CellPair]) -> Paired:
    """The pairs, judged by the claim's measure. A ratio below 1 favours the claim."""
    if claim.measure == "error":
        return Paired(pairs)
    return Paired(pairs, lambda pair: _log_ratios(claim, pair)[1])


def pairs_by_claim(scope: Scope) -> Iterator[tuple[Claim, CellPair]]:
    """Each pair of cells on one problem, of which a claim says that the first does better."""
    for task in scope.tasks:
        cells = [by_task[task] for by_task in scope.cells.values() if task in by_task]
        for claim, a, b in claims_among([cell.first for cell in cells]):
            yield claim, (cells[a], cells[b])
