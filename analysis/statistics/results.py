"""The errors of one recipe and setting as an array, and the duels between its contenders.

Only trials of one recipe and setting are compared. Every verdict of the analysis comes from `ErrorArrays.duel`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.loading.whole_study import QUESTIONS, compared_errors
from dbpinn_core.support.arrays import Array
from sweeps.record.columns import VERDICT_RULE
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel, Side


class CellPair(NamedTuple):
    """Two contenders on one problem, by their places in the arrays."""

    a: int
    b: int
    problem: int


class ErrorArrays:
    """Trials as arrays of the shape (contender, problem, seed).

    Args:
        trials: Those of one recipe and setting that finished or broke down.
        contenders: All their printed names, in the order that the arrays get.

    Attributes:
        problems: Their printed names.
        errors: Infinite where a trial broke down, and NaN where there is none.
    """

    def __init__(self, trials: pd.DataFrame, contenders: Sequence[str]) -> None:
        self.trials = trials
        self.contenders = list(contenders)
        self.problems: list[str] = trials.task.unique().tolist()
        self.seeds: list[int] = sorted(trials.seed.unique().tolist())
        self._places = (
            pd.Index(self.contenders).get_indexer(trials.arm),
            pd.Index(self.problems).get_indexer(trials.task),
            pd.Index(self.seeds).get_indexer(trials.seed),
        )
        self.errors = self.array(compared_errors(trials))

    def array(self, values: pd.Series) -> Array:
        """Return a value for each trial as (contender, problem, seed), with NaN where there is no trial."""
        array = np.full((len(self.contenders), len(self.problems), len(self.seeds)), np.nan)
        array[self._places] = values.to_numpy(dtype=float, na_value=np.nan)
        return array

    def trials_where(self, chosen: NDArray[np.bool_]) -> pd.DataFrame:
        """Return the rows of the trials that are True in (contender, problem, seed)."""
        return self.trials[chosen[self._places]]

    @cached_property
    def has_run(self) -> NDArray[np.bool_]:
        """(contender, problem): whether that cell has a trial."""
        return np.asarray((~np.isnan(self.errors)).any(axis=2))

    @cached_property
    def cells(self) -> dict[tuple[int, int], Any]:
        """By (contender, problem), the row of that cell's first trial."""
        is_first = ~self.trials.duplicated(["arm", "task"]).to_numpy()
        places = zip(self._places[0][is_first].tolist(), self._places[1][is_first].tolist(), strict=True)
        return dict(zip(places, self.trials[is_first].itertuples(), strict=True))

    def pairs(self, a: int, b: int) -> list[CellPair]:
        """Return two contenders' cells on each problem that both have."""
        return [CellPair(a, b, int(problem)) for problem in np.flatnonzero(self.has_run[a] & self.has_run[b])]

    def duel(self, pairs: Sequence[CellPair], log_ratios: Array | None = None) -> Duel:
        """Return A against B over these pairs of cells, each on the seeds that both of its cells have.

        If `compare` judged these cells, only its seeds and its rule are used, so a report says what the console said.

        Args:
            pairs: One or more.
            log_ratios: (pair, seed), where something else than the error is compared.
        """
        a, b, problems = np.array(pairs).T
        is_counted = self._is_compared[a, problems] & self._is_compared[b, problems]
        if is_counted.any():
            first = is_counted.any(axis=1).argmax()
            ours = self._recorded_rules[self.contenders[a[first]]]
            theirs = self._recorded_rules[self.contenders[b[first]]]
            judged_by = rule.recorded_rule(ours, theirs, self._baseline_count)
        else:
            is_counted = ~np.isnan(self.errors[a, problems]) & ~np.isnan(self.errors[b, problems])
            judged_by = self._plain_rule

        def by_seed(values: Array) -> Array:
            return np.where(is_counted, values, np.nan).T

        return Duel(
            Side(by_seed(self.errors[a, problems]), self._crashed[a, problems].T),
            Side(by_seed(self.errors[b, problems]), self._crashed[b, problems].T),
            [self.problems[problem] for problem in problems],
            judged_by,
            None if log_ratios is None else by_seed(log_ratios),
        )

    @cached_property
    def _crashed(self) -> NDArray[np.bool_]:
        return np.asarray(self.array(self.trials.status == "failed") == 1)

    @cached_property
    def _is_compared(self) -> NDArray[np.bool_]:
        return np.asarray(self.array(self.trials[VERDICT_RULE].notna()) == 1)

    @cached_property
    def _recorded_rules(self) -> dict[str, str]:
        return dict(self.trials.groupby("arm")[VERDICT_RULE].first().dropna())

    @cached_property
    def _baseline_count(self) -> int:
        """How many contenders were the baselines of an entry. 0 for a study that marks no entries."""
        is_entry = [rule.marks_an_entry(text) for text in self._recorded_rules.values()]
        return is_entry.count(False) if any(is_entry) else 0

    @cached_property
    def _plain_rule(self) -> rule.Rule:
        return rule.Rule(questions=int(self.trials[QUESTIONS].max()))
