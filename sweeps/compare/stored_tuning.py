"""Reuse a baseline's stored tuning, so that a comparison with fewer problems, seeds or tries does not retrain it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sweeps.compare.arms import Arm
from sweeps.compare.tuning import is_of_tuning
from sweeps.files.contenders import CONTENDER, contender_of
from sweeps.planning.cells import Cell, Trial
from sweeps.record.copying import TrialSource
from sweeps.record.trial_row import Row

_IN_COLUMNS = ("statistic", "alpha")
"""The options that a row has in columns of their own, and not in its variant."""


def tuning_budget(rows: Sequence[Row]) -> int:
    """Return the most configurations that any contender of these trials tried on a problem."""
    cells: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in filter(is_of_tuning, rows):
        cells[contender_of(row.method, row.variant), row.problem].add(row.cell_id)
    return max(map(len, cells.values()), default=0)


def _is_a_configuration_of(row: Row, default: Cell) -> bool:
    """Return whether the trial differs from the cell at most in what tuning varies."""
    same_design = row.variant.get(CONTENDER) == default.variant.get(CONTENDER)
    return same_design and (row.method, row["context_id"]) == (default.settings["method"], default.context)


def _configuration(row: Row, arm: Arm, default: Cell) -> dict[str, Any]:
    """Return the tuned options of this trial. They are empty for the contender's defaults."""
    changed = row.variant
    for key in _IN_COLUMNS:
        if row.get(key) != default.describe()[key]:
            changed[key] = row.get(key)
    return {key: changed[key] for key in arm.ranges if key in changed}


def _as_tuned_in(source: TrialSource, arm: Arm) -> Arm | None:
    """Return the contender with the source's tuning, or None if the source lacks its tuning or its results."""
    default = arm.cell(arm.problems[0], {})
    tuning = [row for row in source.rows.values() if is_of_tuning(row) and _is_a_configuration_of(row, default)]
    one_of_each_cell = {row.cell_id: row for row in tuning}
    tries = [_configuration(row, arm, default) for row in one_of_each_cell.values()]
    tries.sort(key=lambda tried: (bool(tried), tried.get("lr_factor", 1)))  # The defaults first.
    seeds = sorted({row.seed for row in tuning})
    cells_with_results = {row.cell_id for row in source.rows.values() if not row.is_tuning}
    winners = []
    for number, tried in enumerate(tries):
        cells = [arm.cell(problem, tried) for problem in arm.problems]
        if any(Trial(cell, seed).id not in source.rows for cell in cells for seed in seeds):
            return None
        if all(cell.id in cells_with_results for cell in cells):
            winners.append(number)
    return replace(arm, tries=tries, tuning_seeds=seeds, stored_winners=winners) if winners else None


def as_tuned(arms: Sequence[Arm], baselines: Sequence[TrialSource], tune: int) -> list[Arm]:
    """Return the contenders, each with its stored tuning if it has one of at least `tune` configurations."""
    sources = [source for source in baselines if tuning_budget(list(source.rows.values())) >= tune]
    kept = []
    for arm in arms:
        stored = (_as_tuned_in(source, arm) for source in sources)
        kept.append(next(filter(None, stored), arm))
    return kept
