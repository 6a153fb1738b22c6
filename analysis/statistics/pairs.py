"""Cells set against each other, seed by seed. Every verdict of a report comes from here."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from analysis.loading.whole_study import QUESTIONS, compared_errors, ended, with_study_columns
from analysis.naming.earlier import ordered_arms
from dbpinn_core.support.arrays import Array
from sweeps.record.columns import VERDICT_RULE
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel, Side
from sweeps.verdict.wording import problems_phrase

_COLUMNS = [
    *("recipe", "setting", "a", "b", "problems", *rule.Verdict._fields),
    *("wins", "problem_count", "problems_low", "problems_high", "carried_by"),
]


class CellResults:
    """The trials of one cell that finished or broke down."""

    def __init__(self, trials: pd.DataFrame) -> None:
        self.trials, self.first = trials, trials.iloc[0]
        self.arm: str = self.first.arm
        self.task: str = self.first.task
        self.errors: dict[int, float] = dict(zip(trials.seed, compared_errors(trials), strict=True))
        """By seed."""
        marked = trials[trials[VERDICT_RULE].notna()] if VERDICT_RULE in trials else trials.iloc[:0]
        self.compared_seeds = set(marked.seed)
        """Those that `compare` gave it. Empty for a cell of a plain sweep."""
        self.plain_rule = rule.Rule(questions=int(self.first[QUESTIONS]))

    def as_compared(self) -> "CellResults | None":
        """Return it with only the seeds that `compare` gave it. None if there are none."""
        return CellResults(self.trials[self.trials.seed.isin(self.compared_seeds)]) if self.compared_seeds else None

    @cached_property
    def compared_rule(self) -> str:
        return str(self.trials[VERDICT_RULE].dropna().iloc[0])


CellPair = tuple[CellResults, CellResults]


def _has_only_crashed(cells: Iterable[CellResults]) -> bool:
    return all((cell.trials.status == "failed").all() for cell in cells)


class Paired(Duel):
    """Pairs of cells, each on the seeds that both of its cells have.

    Pairs that `compare` has judged keep its seeds and its rule, so that the report says what the console said.
    A side whose every trial crashed has shown nothing of its error, so no seed counts and there is no verdict.

    Args:
        pairs: The first cell of each is A's.
        measure: Gives a pair's log ratios by seed, where something else than the error is compared.
    """

    def __init__(self, pairs: Sequence[CellPair], measure: Callable[[CellPair], pd.Series] | None = None) -> None:
        compared = [(a, b) for a, b in pairs if a.compared_seeds and b.compared_seeds]
        self.pairs = compared or list(pairs)
        shared = [
            a.compared_seeds & b.compared_seeds if compared else a.errors.keys() & b.errors.keys()
            for a, b in self.pairs
        ]
        can_be_judged = not any(map(_has_only_crashed, zip(*self.pairs, strict=True)))
        seeds = sorted(set().union(*shared)) if can_be_judged else []

        def by_seed(columns: Sequence[Mapping[int, float]]) -> Array:
            matrix = np.full((len(seeds), len(columns)), np.nan)
            for number, (values, usable) in enumerate(zip(columns, shared, strict=True)):
                matrix[:, number] = [values[seed] if seed in usable else np.nan for seed in seeds]
            return matrix

        first = self.pairs[0][0]
        super().__init__(
            Side(by_seed([a.errors for a, _ in self.pairs])),
            Side(by_seed([b.errors for _, b in self.pairs])),
            [a.task for a, _ in self.pairs],
            rule.recorded_rule(first.compared_rule, self.pairs[0][1].compared_rule) if compared else first.plain_rule,
            by_seed([measure(pair) for pair in self.pairs]) if measure else None,
        )
        self.d = pd.DataFrame(self._logs).mean(axis=1).dropna().to_numpy()


@dataclass(frozen=True)
class Scope:
    """The cells of one recipe and setting, which alone are compared with each other."""

    recipe: str
    setting: str
    cells: dict[str, dict[str, CellResults]]
    """By arm, then by task."""
    tasks: list[str]

    def on(self, *tasks: str) -> "Scope":
        return self._with(lambda cell: cell if cell.task in tasks else None)

    def as_compared(self) -> "Scope":
        """Return the part on which the verdicts of `compare` rest."""
        return self._with(CellResults.as_compared)

    def _with(self, part_of: Callable[[CellResults], CellResults | None]) -> "Scope":
        cells: dict[str, dict[str, CellResults]] = {}
        for arm, by_task in self.cells.items():
            for task, cell in by_task.items():
                if part := part_of(cell):
                    cells.setdefault(arm, {})[task] = part
        tasks = [task for task in self.tasks if any(task in by_task for by_task in cells.values())]
        return Scope(self.recipe, self.setting, cells, tasks)

    def of(self, arms: Sequence[str]) -> "Scope":
        return Scope(self.recipe, self.setting, {arm: self.cells[arm] for arm in arms}, self.tasks)

    def paired(self, a: str, b: str) -> Paired:
        """Two arms on the problems that both have."""
        return Paired([(cell, self.cells[b][task]) for task, cell in self.cells[a].items() if task in self.cells[b]])

    def duels(self) -> Iterator[tuple[str, str, Paired]]:
        """Each two arms that share a problem."""
        for b, a in combinations(self.cells, 2):
            if self.cells[a].keys() & self.cells[b].keys():
                yield a, b, self.paired(a, b)


def scopes(trials: pd.DataFrame) -> Iterator[Scope]:
    for (recipe, setting), group in ended(with_study_columns(trials)).groupby(["recipe", "setting"], sort=False):
        cells: dict[str, dict[str, CellResults]] = {arm: {} for arm in ordered_arms(group.drop_duplicates("cell_id"))}
        for (arm, task), of_cell in group.groupby(["arm", "task"], sort=False):
            cells[arm][task] = CellResults(of_cell)
        yield Scope(recipe, setting, cells, list(group.task.unique()))


def verdicts_of(chosen: Iterable[Scope]) -> pd.DataFrame:
    rows = []
    for scope in chosen:
        for a, b, duel in scope.duels():
            naming = scope.recipe, scope.setting, a, b, problems_phrase(duel.problems)
            spread = duel.wins, len(duel.problems), *duel.across_problems, ", ".join(duel.carriers)
            rows.append((*naming, *duel.verdict, *spread))
    return pd.DataFrame(rows, columns=_COLUMNS)


def verdicts(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each two methods, `a` and `b`: the verdict on `a`, pooled over the problems that both have.

    `ratio` is the geometric mean of a's error over b's. `low` and `high` cover the seeds, and stay valid however often
    seeds were added. `a` has the lower error on `wins` of the `problem_count` problems. From five problems on,
    `problems_low` and `problems_high` take a problem as the unit, and `carried_by` names one or two that make the lead.
    """
    return verdicts_of(scopes(trials))
