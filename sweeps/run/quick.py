"""A quick look: train one entry on a few development seeds, and rank it among stored baselines.

A variant is an entry with its settings and its code. A context is the id of a problem with the settings that all
contenders share: only trials of one context can be compared.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from pathlib import Path

from dbpinn_core.plugins.loading import absolute_plugins
from dbpinn_core.settings.recipes import TRACKS
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.compare.participants import spelled
from sweeps.compare.rough_rank import Board, ErrorsByProblem, Place, baseline_errors, errors_by_problem
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED
from sweeps.files.contenders import CONTENDER, Contender, is_shared_by_all
from sweeps.placement.placement import Placement
from sweeps.planning.cells import cells_of, trial_identity
from sweeps.planning.plan import Plan
from sweeps.record.columns import columns_of
from sweeps.record.copying import TrialSource
from sweeps.record.plugin_copies import store_copies
from sweeps.record.row import TUNING_ROLE, Row
from sweeps.record.session import Session, open_session
from sweeps.record.twins import groups_of_twins
from sweeps.record.variants import Variant, add_variant
from sweeps.run.compare_request import CompareRequest, as_written
from sweeps.run.pending import trials_to_train
from sweeps.run.request import SweepRequest, placement_for, plans_of
from sweeps.support.masking import masked
from sweeps.tune.progress import ProgressMeter, ShowProgress
from sweeps.tune.scheduler import scheduling
from sweeps.verdict.rule import MARGIN
from sweeps.verdict.wording import problems_phrase

_NAME = "quick"
_SEEDS = 1


@dataclass(frozen=True)
class RankedVariant:
    """A variant, with its place among the baselines."""

    variant: Variant
    place: Place
    seeds: int
    """How many seeds it has on the problem where it has the fewest."""
    broke_down: int
    """How many of its trials diverged or crashed."""
    is_twin: bool
    """Whether it has other settings than the entry, and yet the very same predictions."""


@dataclass(frozen=True)
class QuickResult:
    """Where an entry and the study's earlier variants stand among the baselines."""

    out: Path
    trained: int
    seconds: float
    """The sum of the training times of the trials that were trained just now."""
    failures: list[str]
    """The message of each of the entry's trials that failed."""
    leader: str
    baselines: int
    entry: RankedVariant
    earlier: list[RankedVariant]
    """The study's other variants that ran on any of these problems."""
    luck_by_problem: dict[str, float | None]
    luck: float | None
    """The factor by which the seeds alone may move the entry's ratio."""


def quick_sweep(request: CompareRequest) -> SweepRequest:
    """Return the sweep that trains the entry alone. What --set gives is the entry's, since no baseline is trained.

    Raises:
        InputError: The request asks for something that a quick look cannot do.
    """
    _check(request)
    document = {
        "name": _NAME,
        "plugins": absolute_plugins(request.plugins),
        "recipe": request.protocol.recipe,
        "seeds": _seeds(request),
        "grid": {"problem": request.chosen_problems, CONTENDER: [as_written(request.entries[0])]},
    }
    return SweepRequest(document, request.out, {**request.protocol.changes, **request.settings})


def quick_look(request: CompareRequest, placement: Placement, show: ShowProgress | None) -> QuickResult:
    """Train the entry alone, and return where it and the study's earlier variants stand among the baselines."""
    sweep = quick_sweep(request)
    (plan,) = plans_of(sweep, placement)
    contexts = _baseline_contexts(request, plan)
    baselines = _stored_baselines(request, contexts)
    folder = sweep.folder(plan)
    with open_session(folder, _NAME, placement.tracking_uri, placement.storage) as session:
        *others, entry = add_variant(folder, _as_a_variant(request, plan, contexts, folder))
        trained = _train(plan, session, placement_for(plan, placement), show)
        rows = session.record.rows()

    board = Board(baselines, contexts)
    own = _trials_of(entry, contexts, _seeds(request), rows)
    earlier = []
    for variant in others:
        trials = _trials_of(variant, contexts, _seeds(request), rows)
        if trials:
            earlier.append(_ranked(variant, trials, board, own))
    errors = errors_by_problem(own)
    return QuickResult(
        out=folder,
        trained=len(trained),
        seconds=sum(row.metrics.get("seconds", 0.0) for row in own if row.trial_id in trained),
        failures=[row.outcome.message for row in own if row.status == "failed"],
        leader=board.leader,
        baselines=len(baselines),
        entry=_ranked(entry, own, board, []),
        earlier=earlier,
        luck_by_problem={problem: board.luck(errors, [problem]) for problem in contexts},
        luck=board.luck(errors, contexts),
    )


def _check(request: CompareRequest) -> None:
    """Raise if the request asks for something that a quick look cannot do."""
    if not request.sources:
        raise InputError(
            f"--quick needs stored baselines. Add --baselines with a study, or one of {', '.join(TRACKS)}."
        )
    if len(request.entries) != 1:
        raise InputError("--quick tries one contender at a time. Each stays in the table of those that follow it.")
    if not request.protocol.baselines:
        raise InputError(
            f"{request.sources[0]} cannot serve --quick: it must hold trials of one recipe and one setting."
        )
    flags = {
        "--tune": bool(request.tune),
        "--margin": request.margin != MARGIN,
        "--recipe": request.recipe not in (None, request.protocol.recipe),
    }
    for flag, is_given in flags.items():
        if is_given:
            raise InputError(
                f"{flag} does not go with --quick, which takes the baselines' recipe, and neither tunes nor judges."
            )
    for key in request.settings:
        if key == "method" or is_shared_by_all(key):
            raise InputError(f"--set {key} does not go with --quick: the stored baselines could not be compared.")


def _seeds(request: CompareRequest) -> list[int]:
    """Return the development seeds to train on."""
    return list(range(FIRST_DEVELOPMENT_SEED, FIRST_DEVELOPMENT_SEED + (request.max_seeds or _SEEDS)))


def _baseline_contexts(request: CompareRequest, plan: Plan) -> dict[str, str]:
    """Return, by problem, the context that a baseline's trial must have."""
    problems = [cell.problem for cell in cells_of(plan.trials).values()]
    if len(set(problems)) < len(problems):
        raise InputError("--quick tries one variant at a time. Give each --set one value.")
    base = {**request.protocol.changes, "recipe": request.protocol.recipe, "method": "equal"}
    return {problem: plan.maker(base | {"problem": problem}).context for problem in problems}


def _stored_baselines(request: CompareRequest, contexts: Mapping[str, str]) -> dict[str, ErrorsByProblem]:
    """Return the errors of the baselines that --against names, or else of all that ran in these contexts."""
    rows: dict[str, Row] = {}
    for source in request.sources:
        rows = TrialSource(source).rows | rows
    baselines = baseline_errors(rows.values(), contexts)
    if not baselines:
        stored = {row.context_id for row in rows.values() if not row.is_tuning}
        lacking = [problem for problem, context in contexts.items() if context not in stored]
        advice = "Choose among its problems." if stored else "Leave out --quick to train them."
        raise InputError(
            f"{request.sources[0]} has no baseline on {problems_phrase(lacking or list(contexts))}, and --quick trains "
            f"none. {advice}"
        )
    if request.against is None:
        return baselines
    names = [Contender.parse(given).label for given in request.against]
    for name in names:
        if name not in baselines:
            raise InputError(f"--against: {unknown_name('stored baseline', name, baselines)}")
    return {name: baselines[name] for name in names}


def _as_a_variant(request: CompareRequest, plan: Plan, contexts: Mapping[str, str], folder: Path) -> Variant:
    """Return the entry as a variant, and copy its plug-ins into the folder."""
    label = masked(plan.points[0].request.contender.text)
    if request.settings:
        label += f" with {spelled(masked({key: plan.sweep.overrides[key] for key in request.settings}))}"
    cells = {contexts[trial.cell.problem]: trial.cell.id for trial in plan.trials}
    code = list(store_copies(plan.catalog, folder).values())
    return Variant(label=label, tried_at=datetime.now().astimezone(), cells=cells, code=code)


def _train(plan: Plan, session: Session, placement: Placement, show: ShowProgress | None) -> list[str]:
    """Train the trials that the study lacks, and return their ids. They count as tuning, which no table reports."""
    meter = ProgressMeter(show)
    with scheduling(session, plan.catalog, placement, meter) as scheduler:
        missing = trials_to_train(plan.trials, session, TUNING_ROLE)
        meter.already_done(len(plan.trials) - len(missing))
        if missing:
            scheduler.run_all(missing, TUNING_ROLE)
    return [trial.id for trial in missing]


def _trials_of(
    variant: Variant, contexts: Mapping[str, str], seeds: Sequence[int], rows: Mapping[str, Row]
) -> list[Row]:
    """Return the variant's recorded trials on these problems and seeds."""
    cell_ids = [variant.cells[context] for context in contexts.values() if context in variant.cells]
    trial_ids = [trial_identity(cell_id, seed) for cell_id, seed in product(cell_ids, seeds)]
    return [rows[trial_id] for trial_id in trial_ids if trial_id in rows]


def _ranked(variant: Variant, trials: Sequence[Row], board: Board, entry_trials: Sequence[Row]) -> RankedVariant:
    """Return the variant with the place that its trials give it. `entry_trials` tell whether it is a twin."""
    errors = errors_by_problem(trials)
    twins = groups_of_twins(map(columns_of, [*trials, *entry_trials]))
    return RankedVariant(
        variant,
        board.place(errors),
        seeds=min(map(len, errors.values()), default=0),
        broke_down=sum(row.counts and row.status != "finished" for row in trials),
        is_twin=len(twins) == len(trials),
    )
