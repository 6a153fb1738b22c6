"""Hold an entry's export to its track's protocol, without training anything.

A trial's id holds its settings and its plug-in's code. So replaying the tuning from the export's errors tells which
trials the export must have, and whether this very plug-in made them.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dbpinn_core.scoring.result import UNIT_SECONDS
from dbpinn_core.support.errors import SettingError
from sweeps.benchmark.departures import in_settings
from sweeps.benchmark.entries import own_keys
from sweeps.compare.participants import Participant
from sweeps.compare.space import Options
from sweeps.compare.tuning import Errors, Tuner, Tuning
from sweeps.planning.cells import Trial
from sweeps.record.row import Row
from sweeps.verdict.wording import counted

_ROUNDING = 0.05
"""A spreadsheet that shows two digits changes an error by up to this share."""
_REPLAYS = 300


@dataclass(frozen=True)
class Audit:
    """What an entry's trials show."""

    configuration: Options
    """The one that its tuning chose. The defaults, if its tuning is not complete."""
    faults: list[str]


def audit(tuner: Tuner, seeds: list[int], rows: Mapping[str, Row]) -> Audit:
    """Return an entry's tuned configuration and its faults. Its `rows` should be `tuner`'s trials and these seeds."""
    entry = tuner.participant
    errors = {trial_id: row.error for trial_id, row in rows.items() if row.counts}
    tuning = _replay_within_rounding(tuner, seeds, errors)
    if tuning.winner is None:
        return Audit({}, _lacking("tuning", tuner.foreseen(errors), errors))

    reported = entry.trials(tuning.winner, seeds)
    faults = _lacking("reported", reported, errors)
    others = rows.keys() - {trial.id for trial in [*tuning.trials, *reported]}
    if others:
        faults.append(f"it holds {counted(len(others), 'trial')} beyond the protocol's, such as {min(others)}.")
    if any(map(_was_timed_on_a_gpu, rows.values())):
        faults.append("it ran on a GPU, and this track is for one core. Drop --gpus-per-trial.")
    cell = reported[0].cell
    faults += [f"{departure}." for departure in in_settings(cell.recipe, own_keys(cell))]
    return Audit(tuning.winner, faults)


def by_ids_here(entry: Participant, rows: Mapping[str, Row]) -> dict[str, Row]:
    """Return an entry's rows by the ids that their trials have on this machine.

    Only a solver's differ. They hold the folder in which it ran, so its trials are told by their settings instead.
    Where two rows have the same settings, the second keeps its own id, and so lies beyond the protocol.
    """
    if not entry.cells({})[0].settings.solver:
        return dict(rows)
    found = {}
    for trial_id, row in rows.items():
        options = {key: value for key, value in row.variant.items() if key not in entry.fixed_keys}
        id_here = trial_id
        with suppress(SettingError):  # This plug-in has no such options.
            cell = entry.maker.cell(entry.request(row.problem, options))
            if cell.changes == row.changes and Trial(cell, row.seed).id not in found:
                id_here = Trial(cell, row.seed).id
        found[id_here] = row
    return found


def altered_baselines(rows: Mapping[str, Row], stored: Mapping[str, Row]) -> list[str]:
    """Return a fault if an export's copies of the track's trials differ from the stored ones by more than rounding."""
    altered = 0
    for trial_id in rows.keys() & stored.keys():
        if stored[trial_id].counts and not math.isclose(
            rows[trial_id].error, stored[trial_id].error, rel_tol=_ROUNDING
        ):
            altered += 1
    return [f"the export differs from the stored baselines in {counted(altered, 'trial')}."] if altered else []


def _replay_within_rounding(tuner: Tuner, seeds: list[int], errors: Errors) -> Tuning:
    """Return the tuning that asks for all the trials in `errors`, or else the one that they give as they stand.

    Rounded digits can reverse a close call, after which the replay would ask for other trials than the entry ran. So
    it is tried again with errors that are shaken, ever more, but never by more than rounding could have moved them.
    """
    as_they_stand = tuner.replay(errors)
    if not errors.keys() & {trial.id for trial in as_they_stand.trials}:
        return as_they_stand
    rng = np.random.default_rng(0)
    for share in np.linspace(0, _ROUNDING, _REPLAYS):
        factors = 1 + rng.uniform(-share, share, len(errors))
        tuning = tuner.replay(dict(zip(errors, factors * list(errors.values()), strict=True)))
        if tuning.winner is not None:
            trials = [*tuning.trials, *tuner.participant.trials(tuning.winner, seeds)]
            if errors.keys() <= {trial.id for trial in trials}:
                return tuning
    return as_they_stand


def _lacking(kind: str, trials: list[Trial], errors: Errors) -> list[str]:
    """Return a fault if some of these trials have no error."""
    lacking = [trial for trial in trials if trial.id not in errors]
    if not lacking:
        return []
    return [
        f"it lacks {len(lacking)} of the {len(trials)} {kind} trials, such as {lacking[0].label()}. They did not run, "
        "or ran with other settings, or with other code than this plug-in's."
    ]


def _was_timed_on_a_gpu(row: Row) -> bool:
    """Return whether a trial had units of time, and spent them on a GPU."""
    return row.provenance.get("device", "").startswith("cuda") and UNIT_SECONDS in row.metrics
