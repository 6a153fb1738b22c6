"""Cells set against each other, seed by seed. Every verdict of a report comes from here."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from analysis.loading.whole_study import CLAIMS_TESTED, ended, with_study_columns
from analysis.naming.labels import ordered_arms, problems_phrase
from sweeps.comparing import rule
from sweeps.record.rows import VERDICT_RULE

VERDICT_COLUMNS = ("recipe", "setting", "a", "b", "problems", *rule.Verdict._fields)


class CellResults:
    """The finished and diverged trials of one cell."""

    def __init__(self, trials: pd.DataFrame) -> None:
        self.trials, self.first = trials, trials.iloc[0]
        self.arm: str = self.first.arm
        self.task: str = self.first.task
        self.errors: dict[int, float] = dict(zip(trials.seed, trials.error.fillna(np.inf), strict=True))
        """By seed. A diverged trial's is infinite."""
        marked = trials[trials[VERDICT_RULE].notna()] if VERDICT_RULE in trials else trials.iloc[:0]
        self.compared_seeds = set(marked.seed)
        """Those that `compare` gave it. Empty for a cell of a plain sweep."""
        self.plain_rule = rule.Rule(questions=int(self.first[CLAIMS_TESTED]))

    @cached_property
    def compared_rule(self) -> rule.Rule:
        stored = json.loads(self.trials[VERDICT_RULE].dropna().iloc[0])
        return rule.Rule(stored["margin"] or rule.MARGIN, stored["questions"])


CellPair = tuple[CellResults, CellResults]


class Paired:
    """Pairs of cells, pooled over the seeds that all of them have.

    Pairs that `compare` has judged keep its seeds and its rule, so that the report says what the console said.
    """

    def __init__(self, pairs: Sequence[CellPair]) -> None:
        compared = [(a, b) for a, b in pairs if a.compared_seeds and b.compared_seeds]
        self.pairs = compared or list(pairs)
        cells = [cell for pair in self.pairs for cell in pair]
        self.rule = cells[0].compared_rule if compared else cells[0].plain_rule
        self.seeds = sorted(
            set.intersection(*(cell.compared_seeds if compared else set(cell.errors) for cell in cells))
        )
        self.ours, self.theirs = self.errors(cells[::2]), self.errors(cells[1::2])

    def errors(self, cells: Sequence[CellResults]) -> rule.Errors:
        return np.array([[cell.errors[seed] for seed in self.seeds] for cell in cells]).T

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(a.task for a, _ in self.pairs))

    @cached_property
    def log_ratios(self) -> rule.Errors:
        """For each seed."""
        return np.asarray(rule.log_ratios(self.ours, self.theirs).mean(axis=1))

    @cached_property
    def verdict(self) -> rule.Verdict:
        return rule.judge_errors(self.ours, self.theirs, self.rule)


@dataclass(frozen=True)
class Scope:
    """The cells of one recipe and setting, which alone are compared with each other."""

    recipe: str
    setting: str
    cells: dict[str, dict[str, CellResults]]
    """By arm, then by task."""
    tasks: list[str]

    def on(self, task: str) -> "Scope":
        cells = {arm: {task: by_task[task]} for arm, by_task in self.cells.items() if task in by_task}
        return Scope(self.recipe, self.setting, cells, [task])

    def paired(self, a: str, b: str) -> Paired | None:
        """Two arms on the problems that both have, if there are any."""
        pairs = [(cell, self.cells[b][task]) for task, cell in self.cells[a].items() if task in self.cells[b]]
        return Paired(pairs) if pairs else None


def scopes(trials: pd.DataFrame) -> Iterator[Scope]:
    for (recipe, setting), group in ended(with_study_columns(trials)).groupby(["recipe", "setting"], sort=False):
        cells: dict[str, dict[str, CellResults]] = {arm: {} for arm in ordered_arms(group.drop_duplicates("cell_id"))}
        for (arm, task), of_cell in group.groupby(["arm", "task"], sort=False):
            cells[arm][task] = CellResults(of_cell)
        yield Scope(recipe, setting, cells, list(group.task.unique()))


def verdicts(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each two methods, `a` and `b`: the verdict on `a`, pooled over the problems that both have.

    `ratio` is the geometric mean of a's error over b's. `low` and `high` stay valid however often seeds were added.
    """
    rows = []
    for scope in scopes(trials):
        for b, a in combinations(scope.cells, 2):
            if paired := scope.paired(a, b):
                rows.append((scope.recipe, scope.setting, a, b, problems_phrase(paired.tasks), *paired.verdict))
    return pd.DataFrame(rows, columns=VERDICT_COLUMNS)
