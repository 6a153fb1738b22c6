"""Check an entry of the benchmark: that its export kept to a track's protocol, and that its trials repeat."""

import math
import random
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import absolute_plugins
from dbpinn_core.scoring.result import UNIT_SECONDS, trial_error
from dbpinn_core.settings.recipes import TRACKS
from dbpinn_core.support.errors import InputError
from sweeps.compare import departures
from sweeps.compare.comparison import Comparison
from sweeps.compare.entries import own_keys
from sweeps.compare.protocol import Protocol, protocol_of_track
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED
from sweeps.files.contenders import CONTENDER, contender_of
from sweeps.files.reading import rivals_of
from sweeps.planning.cells import Trial
from sweeps.record.copying import TrialSource, is_same_result
from sweeps.record.row import Row
from sweeps.run.request import plan_sweep
from sweeps.support.storage import Folder
from sweeps.verdict import estimate, rule
from sweeps.verdict.wording import counted, ratio_text
from sweeps.worker.solver_worker import worker_for

_STANDARD_ERRORS = 3


@dataclass
class Checked:
    """One contender of an entry."""

    contender: str
    track: str
    faults: list[str] = field(default_factory=list)
    repeats: list[dict[str, object]] = field(default_factory=list)
    """Each with the `trial`, and its error as `claimed` and as `found`."""


def _contender(row: Row) -> str:
    return contender_of(row.method, row.variant)


def _is_of_development(row: Row) -> bool:
    return row.is_tuning and row.seed >= FIRST_DEVELOPMENT_SEED


def _trials_of_the_protocol(
    contender: str, protocol: Protocol, plugin: str, rows: dict[str, Row]
) -> tuple[list[Trial], list[Trial], Catalog]:
    """Those for tuning, and those to report for the try that the entry's own tuning chose."""
    assert protocol.rivals is not None
    settle = {"against": protocol.rivals[:1], "tune": protocol.tune, "rate_span": protocol.rate_span}
    document = {
        "plugins": absolute_plugins([*protocol.plugins, plugin]),
        "recipe": protocol.recipe,
        "seeds": protocol.max_seeds,
        "grid": {"problem": protocol.problems, CONTENDER: [contender, protocol.rivals[0]]},
        "settle": settle,
    }
    with tempfile.TemporaryDirectory() as no_study:
        plan = plan_sweep(document, None, None, no_study)
    outcomes = {key: row.outcome for key, row in rows.items() if row.counts}
    tuning, reported = Comparison(plan).of_contender(contender, outcomes)
    return tuning, reported, plan.catalog


def _protocol_faults(tuning: list[Trial], reported: list[Trial], rows: dict[str, Row]) -> list[str]:
    faults = []
    for kind, trials in (("tuning", tuning), ("reported", reported)):
        if lacking := [trial for trial in trials if trial.id not in rows or not rows[trial.id].counts]:
            faults.append(
                f"it lacks {len(lacking)} of the {len(trials)} {kind} trials, such as {lacking[0].label()}. They did "
                "not run, or ran with other settings, or with other code than this plug-in's."
            )
    if others := rows.keys() - {trial.id for trial in [*tuning, *reported]}:
        faults.append(f"it holds {counted(len(others), 'trial')} beyond the protocol's, such as {min(others)}.")
    if any(r.provenance.get("device", "").startswith("cuda") and UNIT_SECONDS in r.metrics for r in rows.values()):
        faults.append("it ran on a GPU, and this track is for one core. Add --gpus-per-trial 0.")
    return faults


def _error_now(trial: Trial, catalog: Catalog) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        worker = worker_for(trial, catalog, Folder(Path(scratch)), torch.device("cpu"), math.inf, {}, 1, False)
        try:
            while worker.result is None:
                worker.advance()
        finally:
            worker.close()
    if worker.result.status == "failed":
        raise InputError(f"{trial.label()} failed when it was repeated: {worker.result.message}")
    return trial_error({"status": worker.result.status, **worker.result.metrics})


def _allowed_ratio(sample: list[Trial], reported: list[Trial], rows: dict[str, Row]) -> float:
    """Another processor rounds otherwise, and a repeat may then differ as much as another seed would."""
    variances = []
    for trial in sample:
        errors = [min(rows[other.id].error, 1) for other in reported if other.cell.id == trial.cell.id]
        variances.append(2 * np.var(estimate.log_errors(errors), ddof=1))
    return max(rule.MARGIN, math.exp(_STANDARD_ERRORS * math.sqrt(sum(variances)) / len(sample)))


def _repeat(checked: Checked, reported: list[Trial], rows: dict[str, Row], catalog: Catalog, count: int) -> None:
    """No seed draws the sample, so an entrant cannot know it."""
    done = [trial for trial in reported if rows[trial.id].is_done]
    if not (sample := random.SystemRandom().sample(done, min(count, len(done)))):
        return
    claimed, found = [rows[trial.id].error for trial in sample], [_error_now(t, catalog) for t in sample]
    for trial, *errors in zip(sample, claimed, found, strict=True):
        before, now = (error if math.isfinite(error) else None for error in errors)
        checked.repeats.append({"trial": trial.label(), "claimed": before, "found": now})
    ratio, allowed = math.exp(estimate.log_ratios(found, claimed).mean()), _allowed_ratio(sample, reported, rows)
    if ratio > allowed:
        checked.faults.append(
            f"its repeated trials have {ratio_text(ratio)} times the claimed error. Its own scatter over the seeds "
            f"explains at most {ratio_text(allowed)}."
        )


def check_entry(plugin: str, export: str | Path, repeats: int = 5) -> list[Checked]:
    """For each contender in the export that is no stored rival."""
    rows = {key: row for key, row in TrialSource(export).rows.items() if not _is_of_development(row)}
    recipes = sorted({row.recipe for row in rows.values()})
    if len(recipes) != 1 or recipes[0] not in TRACKS:
        raise InputError(f"{export} has the recipes {recipes}. An entry has that of one track: {', '.join(TRACKS)}.")
    protocol, stored = protocol_of_track(recipes[0]), TrialSource(recipes[0]).rows
    rivals = rivals_of(protocol.recipe)
    changed = [key for key in rows.keys() & stored.keys() if not is_same_result(rows[key], stored[key])]
    entered = [name for name in dict.fromkeys(map(_contender, rows.values())) if name not in rivals]
    if not entered:
        raise InputError(f"{export} holds only the track's own rivals. Export the study that `compare` wrote.")
    found = []
    for contender in entered:
        own = {key: row for key, row in rows.items() if _contender(row) == contender}
        tuning, reported, catalog = _trials_of_the_protocol(contender, protocol, plugin, own)
        checked = Checked(contender, protocol.recipe, _protocol_faults(tuning, reported, own))
        checked.faults += [f"{found}." for found in departures.in_settings(protocol.recipe, own_keys(reported[0].cell))]
        if changed:
            checked.faults.append(f"{counted(len(changed), 'trial')} of its rivals differ from the stored ones.")
        if repeats and not checked.faults:
            _repeat(checked, reported, own, catalog, repeats)
        found.append(checked)
    return found
