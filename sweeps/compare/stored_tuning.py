"""Baselines that were tuned in another study.

A tuning that was run as this comparison would run it simply replays from its stored errors. One that was run on more
problems, with a larger budget or by another scheme cannot. Its baseline then keeps the configuration that the other
study reports, so that it is never trained again.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbpinn_core.support.errors import SettingError
from sweeps.compare import scheme
from sweeps.compare.participants import Participant
from sweeps.compare.space import Options
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED, FIRST_TUNING_SEED, Errors, Tuner, Tuning
from sweeps.files.contenders import CONTENDER, contender_of
from sweeps.planning.cells import Cell, Trial
from sweeps.record.row import Row
from sweeps.verdict.estimate import log_errors


@dataclass(frozen=True)
class StoredTuning:
    """A tuning that has ended elsewhere. It stands in for a `Tuner`, and asks for no trial."""

    winner: Options
    configurations: int
    """How many it tried."""
    trial_ids: list[str]
    """Its tuning trials on this comparison's problems. They are copied, so that this study can serve the next."""

    def replay(self, errors: Errors) -> Tuning:
        return Tuning([], self.winner, [])

    def foreseen(self, errors: Errors) -> list[Trial]:
        return []


class StoredTrials:
    """The trials of a study, an export or a track that count, sorted into those of tuning and those that it reports."""

    def __init__(self, rows: Mapping[str, Row]) -> None:
        counted = [row for row in rows.values() if row.counts]
        self.errors = {row.trial_id: row.error for row in counted}
        self.reported = [row for row in counted if not row.is_tuning]
        self.tuning = [row for row in counted if row.is_tuning and _is_a_tuning_seed(row.seed)]
        self._reported_cells = {row.cell_id for row in self.reported}

    @property
    def configurations(self) -> int:
        """The most configurations that any contender tried on a problem."""
        return _most_configurations(self.tuning)

    @property
    def budget(self) -> int:
        """The tuning budget that gives a contender as many configurations as these had."""
        seeds_by_cell = defaultdict(set)
        for row in self.tuning:
            seeds_by_cell[row.cell_id].add(row.seed)
        had_a_final = len(set(map(len, seeds_by_cell.values()))) > 1
        return scheme.Budget.that_tries(self.configurations, had_a_final).size

    def reports(self, participant: Participant, configuration: Options) -> bool:
        """Return whether it has results of this configuration on all the participant's problems."""
        return self._reported_cells.issuperset(participant.cell_ids(configuration))


def tuner_for(tuner: Tuner, sources: Sequence[StoredTrials]) -> Tuner | StoredTuning:
    """Return what gives a participant its configuration: its own `tuner`, or a tuning that a source has stored.

    The stored one serves if `tuner` cannot replay it, and it tried at least as many configurations as the budget.
    """
    for source in sources:
        replayed = tuner.replay(source.errors)
        if replayed.trials and replayed.winner is not None and source.reports(tuner.participant, replayed.winner):
            return tuner
        stored = _stored_tuning(tuner.participant, source)
        if stored and source.configurations >= tuner.settle.tune:
            return stored
    return tuner


def _is_a_tuning_seed(seed: int) -> bool:
    """Return whether a comparison tunes on this seed. Searches and quick looks have others."""
    return FIRST_TUNING_SEED <= seed < FIRST_DEVELOPMENT_SEED


def _most_configurations(rows: Iterable[Row]) -> int:
    """Return the most configurations that any contender has on one problem."""
    cells = defaultdict(set)
    for row in rows:
        cells[contender_of(row.method, row.variant), row.context_id].add(row.cell_id)
    return max(map(len, cells.values()), default=0)


def _stored_tuning(participant: Participant, source: StoredTrials) -> StoredTuning | None:
    """Return the participant's tuning in the source. None unless the source reports one of its configurations."""
    defaults = {cell.context: cell for cell in participant.cells({})}
    tried = [row for row in source.tuning if _is_a_configuration_of(row, defaults.get(row.context_id))]
    reported_cells = {row.cell_id for row in source.reported}
    winners = []
    for row in {row.cell_id: row for row in tried if row.cell_id in reported_cells}.values():
        configuration = _configuration(row, defaults[row.context_id], participant.fixed_keys)
        with contextlib.suppress(SettingError):  # Its plug-in no longer takes these options.
            if row.cell_id in participant.cell_ids(configuration) and source.reports(participant, configuration):
                winners.append(configuration)
    if not winners:
        return None

    def tuning_error(configuration: Options) -> float:
        cell_ids = participant.cell_ids(configuration)
        return float(log_errors([row.error for row in tried if row.cell_id in cell_ids]).mean())

    winner = winners[np.argmin([tuning_error(configuration) for configuration in winners])]
    return StoredTuning(winner, _most_configurations(tried), [row.trial_id for row in tried])


def _is_a_configuration_of(row: Row, default: Cell | None) -> bool:
    """Return whether the trial differs from this cell at most in what tuning varies."""
    if default is None:
        return False
    return row.method == default.method and row.variant.get(CONTENDER) == default.variant.get(CONTENDER)


def _configuration(row: Row, default: Cell, fixed_keys: Collection[str]) -> Options:
    """Return the settings by which a trial differs from the default cell, but for those that the user has fixed."""
    theirs = {"statistic": row.statistic, "alpha": row.alpha, **row.variant}
    ours = default.describe() | default.variant
    return {key: value for key, value in theirs.items() if value != ours.get(key) and key not in fixed_keys}
