"""A quick look: train one entry on a few development seeds, and rank it among stored baselines.

A variant is an entry with its settings and its code. A context is the id of a problem with the settings that all
contenders share: only trials of one context can be compared.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from dbpinn_core.preflight.watchdog import time_limit
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.compare.arms import spelled
from sweeps.compare.rough_rank import Board, Errors, Place, baseline_errors
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED
from sweeps.files.contenders import CONTENDER
from sweeps.placement.placement import Placement
from sweeps.planning.cells import trial_identity
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan
from sweeps.record.columns import columns_of
from sweeps.record.copying import TrialSource
from sweeps.record.folder import folder_of
from sweeps.record.outcome import DONE
from sweeps.record.plugin_copies import store_copies
from sweeps.record.row import Row
from sweeps.record.session import Session, opened
from sweeps.record.twins import groups_of_twins
from sweeps.record.variants import Variant, add_variant
from sweeps.run.request import plan_sweep
from sweeps.support.masking import masked
from sweeps.tune.launch import scheduling
from sweeps.tune.progress import Progress, Tracker
from sweeps.verdict.wording import problems_phrase

SEEDS = 1
_NAME = "quick"
_ROLE = "search"
"""The trials are recorded as a search's are, so that reports leave them out of tables and verdicts."""


@dataclass(frozen=True)
class QuickRequest:
    entry: Any
    """A contender, as a sweep file would hold it."""
    own_settings: dict[str, Any]
    """What --set gives the entry."""
    plugins: list[str]
    problems: list[Any]
    seed_count: int
    recipe: str
    shared_settings: dict[str, Any]
    """The settings with which the baselines were trained."""
    sources: list[str]
    """The studies or exports that hold the baselines."""
    against: list[str] | None
    """The baselines to keep. None keeps all."""

    @property
    def seeds(self) -> list[int]:
        return list(range(FIRST_DEVELOPMENT_SEED, FIRST_DEVELOPMENT_SEED + self.seed_count))

    def as_a_sweep(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return a dict like a sweep file's, and the settings for all its trials."""
        grid = {"problem": self.problems, CONTENDER: [self.entry]}
        document = {"name": _NAME, "plugins": self.plugins, "recipe": self.recipe, "seeds": self.seeds, "grid": grid}
        return document, self.shared_settings | self.own_settings


@dataclass(frozen=True)
class Tried:
    """A variant, with its results."""

    variant: Variant
    place: Place
    seeds: int
    """How many seeds it has on the problem where it has the fewest."""
    broke_down: int
    """How many of its trials diverged or crashed."""
    is_twin: bool
    """Whether it has other settings than the entry, and yet the very same predictions."""


@dataclass(frozen=True)
class QuickOutcome:
    out: Path
    trained: int
    seconds: float
    failures: list[str]
    """The message of each of the entry's trials that failed."""
    leader: str
    baselines: int
    entry: Tried
    earlier: list[Tried]
    """The other variants of the study that ran on any of these problems."""
    luck_by_problem: dict[str, float | None]
    luck: float | None


def _baseline_contexts(request: QuickRequest, plan: Plan) -> dict[str, str]:
    """Return the context that a baseline's trial must have, by problem."""
    cells = {trial.cell.id: trial.cell for trial in plan.trials}.values()
    problems = [cell.problem for cell in cells]
    if len(set(problems)) < len(problems):
        raise InputError("--quick tries one variant at a time. Give each --set one value.")
    maker, base = CellMaker(plan.catalog), request.shared_settings | {"recipe": request.recipe, "method": "equal"}
    return {problem: maker(base | {"problem": problem}).context for problem in problems}


def _stored_baselines(request: QuickRequest, contexts: Mapping[str, str]) -> dict[str, Errors]:
    rows: dict[str, Row] = {}
    for source in request.sources:
        rows = TrialSource(source).rows | rows
    baselines = baseline_errors(rows.values(), contexts)
    if not baselines:
        stored = {row.context_id for row in rows.values() if not row.is_tuning}
        lacking = [problem for problem, context in contexts.items() if context not in stored] or list(contexts)
        raise InputError(
            f"{request.sources[0]} has no baseline on {problems_phrase(lacking)}, and --quick trains none. "
            "Choose among its problems."
        )
    wanted = [name.removeprefix("solver=") for name in request.against or baselines]
    for name in wanted:
        if name not in baselines:
            raise InputError(f"--against: {unknown_name('stored baseline', name, baselines)}")
    return {name: baselines[name] for name in wanted}


def _train(plan: Plan, session: Session, placement: Placement, show: Callable[[Progress], object] | None) -> list[str]:
    """Train the trials that the study lacks, and return their ids."""
    tracker = Tracker(show)
    with scheduling(session, plan.catalog, placement, tracker) as scheduler:
        recovered = session.recorder.recover({trial.id: _ROLE for trial in plan.trials})
        todo = [t for t in plan.trials if t.id not in recovered and session.recorder.status(t.id) not in DONE]
        tracker.expect(0, done_earlier=len(plan.trials) - len(todo))
        if todo:
            scheduler.run_all(todo, _ROLE)
    return [trial.id for trial in todo]


def _variant(request: QuickRequest, plan: Plan, contexts: Mapping[str, str], folder: Path) -> Variant:
    """Return the entry as a variant, and copy its plug-ins into the folder."""
    (contender,) = plan.sweep.grids[0][CONTENDER]
    label = masked(str(contender)).removeprefix("method=")
    if request.own_settings:
        label += f" with {spelled({key: masked(plan.sweep.overrides[key], key) for key in request.own_settings})}"
    cells = {contexts[trial.cell.problem]: trial.cell.id for trial in plan.trials}
    code = list(store_copies(plan.catalog, folder).values())
    return Variant(label=label, tried_at=datetime.now().astimezone(), cells=cells, code=code)


def _trials_of(
    variant: Variant, contexts: Mapping[str, str], seeds: Sequence[int], rows: Mapping[str, Row]
) -> list[Row]:
    """Return the variant's recorded trials on these problems and seeds."""
    cells = [variant.cells[context] for context in contexts.values() if context in variant.cells]
    ids = [trial_identity(cell, seed) for cell in cells for seed in seeds]
    return [rows[trial_id] for trial_id in ids if trial_id in rows]


def _errors(trials: Sequence[Row]) -> Errors:
    errors: dict[str, list[float]] = {}
    for row in trials:
        if row.counts:
            errors.setdefault(row.problem, []).append(row.error)
    return errors


def _tried(variant: Variant, trials: Sequence[Row], board: Board, entry_trials: Sequence[Row]) -> Tried:
    errors = _errors(trials)
    return Tried(
        variant,
        board.place(errors),
        seeds=min(map(len, errors.values()), default=0),
        broke_down=sum(row.counts and row.status != "finished" for row in trials),
        is_twin=len(groups_of_twins(map(columns_of, [*trials, *entry_trials]))) == len(trials),
    )


def quick_look(
    request: QuickRequest, out: str | Path | None, placement: Placement, show: Callable[[Progress], object] | None
) -> QuickOutcome:
    """Train the entry alone, and return where it and the study's earlier variants stand among the baselines."""
    with time_limit(placement.trial_timeout):
        plan = plan_sweep(*request.as_a_sweep(), None, out)
    contexts = _baseline_contexts(request, plan)
    baselines = _stored_baselines(request, contexts)
    folder = folder_of(_NAME, out)
    with opened(folder, _NAME, placement.tracking_uri, placement.storage) as session:
        *others, entry = add_variant(folder, _variant(request, plan, contexts, folder))
        trained = _train(plan, session, placement, show)
        rows = session.record.rows()
    own = _trials_of(entry, contexts, request.seeds, rows)
    earlier = [(variant, _trials_of(variant, contexts, request.seeds, rows)) for variant in others]
    board = Board(baselines, contexts)
    return QuickOutcome(
        out=folder,
        trained=len(trained),
        seconds=sum(row.metrics.get("seconds", 0.0) for row in own if row.trial_id in trained),
        failures=[row.outcome.message for row in own if row.status == "failed"],
        leader=board.leader,
        baselines=len(baselines),
        entry=_tried(entry, own, board, []),
        earlier=[_tried(variant, trials, board, own) for variant, trials in earlier if trials],
        luck_by_problem={problem: board.luck(_errors(own), [problem]) for problem in contexts},
        luck=board.luck(_errors(own), contexts),
    )
