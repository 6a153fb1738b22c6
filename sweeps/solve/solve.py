"""Run a solve, and say what came of it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.plugins.loading import absolute_plugins, load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.plugins.references import add_references
from dbpinn_core.preflight.watchdog import limiting_preflight
from dbpinn_core.support.errors import InputError, SettingError
from sweeps.files.reading import read_sweep
from sweeps.files.sweep_file import Sweep
from sweeps.files.yaml_text import dump
from sweeps.placement.placement import Placement
from sweeps.planning.grids import seed_list
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.columns import columns_of
from sweeps.record.folder import folder_of
from sweeps.record.outcome import Outcome
from sweeps.record.row import TUNING_ROLE, Row
from sweeps.record.session import open_session
from sweeps.record.store import Record
from sweeps.run.pending import trials_to_train
from sweeps.run.stored_plans import record_plan
from sweeps.search.campaign import run_campaign
from sweeps.solve.advice import advice, contradictions, faults_of_the_fit, hidden_growth
from sweeps.solve.candidates import Candidate
from sweeps.solve.ladder import Ladder
from sweeps.solve.standing import HOPELESS, USELESS, meets, shortfall
from sweeps.solve.stretch import record_stretch, right_until, stretch_in_words
from sweeps.study.predict import Stored
from sweeps.tune.progress import Progress, ProgressMeter
from sweeps.tune.scheduler import scheduling

SWEEP_FILE = "winner.yaml"


@dataclass(frozen=True)
class Solve:
    verdict: str
    """`solved`; `doubtful` if there is any warning; `failed` if the numerical error is above 10%."""
    out: Path
    row: Row | None
    """The winner's, if any candidate finished."""
    settings: dict[str, Any]
    warnings: list[str]
    candidates: list[dict[str, Any]]
    stored: Stored | None
    right_until: dict[float, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    """What the problem leaves open, such as a constant in a pressure."""


def _sweep(name: str, candidate: Candidate, plugins: Sequence[str | Path]) -> Sweep:
    """A sweep that repeats the candidate."""
    files = {"plugins": absolute_plugins(plugins)} if plugins else {}
    document = {"name": name, **files, "seeds": [candidate.trial.seed], "set": candidate.asked}
    text = dump(document, default_flow_style=None, width=120)
    return read_sweep(text, SWEEP_FILE, Path(SWEEP_FILE), None, None)


def _check_limits(tolerance: float, minutes: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance {tolerance:g}: use a relative error between 0 and 1, such as 1e-4.")
    if not minutes > 0:
        raise InputError(f"--minutes {minutes:g}: use a number above 0.")


def solve(
    problem: Any,
    plugins: Sequence[str | Path],
    tolerance: float,
    minutes: float,
    seed: int,
    out: str | Path | None,
    placement: Placement,
    show: Callable[[Progress], object] | None,
) -> Solve:
    """`problem` is a `Problem`, or the name of one that is built in or in `plugins`."""
    _check_limits(tolerance, minutes)
    deadline, catalog = time.monotonic() + 60 * minutes, load_catalog(plugins)
    name, maker = Objects(catalog).named(problem), CellMaker(catalog)
    name = maker.spelling.of("problem", name)
    study = f"solve-{name}"[:64]
    adopt_study(catalog, folder := folder_of(study, out))
    try:
        (seed,) = seed_list([seed], "seed")
        add_references(catalog, [name], None)
        bound = bind(catalog.problem(name))
        with limiting_preflight(placement.trial_timeout):
            ladder = Ladder(bound, {"problem": name}, seed, tolerance, maker)
    except SettingError as error:
        raise InputError(str(error)) from None
    first = make_plan(_sweep(study, ladder.first, plugins), catalog)
    with open_session(folder, study, placement.tracking_uri, placement.storage) as session:
        with scheduling(session, catalog, placement, ProgressMeter(show)) as scheduler:
            # The first candidate often suffices, and here it ends before Ray would have started.
            if not placement.needs_ray and trials_to_train([ladder.first.trial], session, TUNING_ROLE):
                scheduler.run_here(ladder.first.trial, TUNING_ROLE, deadline)
            session.flush()
            outcomes = run_campaign(ladder, session, scheduler, deadline)
        unfinished = ladder.wanted(outcomes, 1)
        outcomes |= {t.id: stretch for t in unfinished if (stretch := record_stretch(t, session, catalog))}
        ended = [candidate for candidate in ladder.counted(outcomes) if candidate.trial.id in outcomes]
        winner, recorded = ladder.winner(outcomes), session.record.rows()
        if winner:
            record_plan(session, plan := replace(first, sweep=_sweep(study, winner, plugins)), [winner.trial])
            (folder / SWEEP_FILE).write_text(plan.sweep.text, encoding="utf-8")

    tried = [{"candidate": c.name} | _summary(recorded[c.trial.id]) for c in ended if c.trial.id in recorded]
    of_the_problem = find_warnings(bound)
    warnings = list(of_the_problem)
    if winner is None:
        failures = sorted({summary["message"] for summary in tried if summary["message"]})
        warnings += failures or ["No candidate finished. Give it more --minutes: the same command goes on from here."]
        return Solve("failed", folder, None, {}, warnings, tried, None)

    row = recorded[winner.trial.id]
    stored = Stored(folder, catalog, Record.open(folder, placement.tracking_uri), row)
    outcome = row.outcome
    if shortfall(outcome) < HOPELESS:
        warnings += faults_of_the_fit(outcome)
    warnings += contradictions(outcome, tolerance)
    if meets(outcome, tolerance):
        warnings += hidden_growth(stored.model, bound)
    else:
        if march := ladder.furthest_march(outcomes):
            which = "The answer" if march is winner else f"The candidate '{march.name}' (trial {march.trial.id})"
            words = stretch_in_words(outcomes[march.trial.id], bound, tolerance)
            warnings.append(f"{which} is right for a stretch: {words}.")
        finding, *remedies = advice(stored.model, bound, outcome, tolerance, bool(unfinished))
        warnings += [finding] if of_the_problem else [finding, *remedies]
    verdict = _verdict(outcome, tolerance, warnings)
    remarks = scoring_remarks(bound.written, list(bound.quantities))
    settings = winner.asked | {"seed": seed}
    return Solve(verdict, folder, row, settings, warnings, tried, stored, right_until(outcome, bound), remarks)


def _verdict(outcome: Outcome, tolerance: float, warnings: list[str]) -> str:
    if shortfall(outcome) > max(USELESS, tolerance):
        return "failed"
    return "doubtful" if warnings else "solved"


def _summary(row: Row) -> dict[str, Any]:
    columns = columns_of(row)
    summary = {key: columns.get(key) for key in ("trial_id", "status", "estimated_error", "l2re", "seconds", "message")}
    error = shortfall(row.outcome)
    return summary | {"numerical_error": error if math.isfinite(error) else None}
