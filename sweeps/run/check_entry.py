"""Check an entry of the benchmark: that its export kept to a track's protocol, and that its claim holds afresh."""

import logging
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.settings.recipes import TRACKS, refuse_withdrawn
from dbpinn_core.support.errors import InputError
from sweeps.benchmark.audit import altered_baselines, audit, by_ids_here
from sweeps.benchmark.retest import FIRST_SEEDS, Retest, Retested, baseline_to_retest
from sweeps.compare.campaign import Allocation, ComparisonCampaign
from sweeps.compare.space import Options
from sweeps.compare.stored_tuning import StoredTrials
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED, Tuner
from sweeps.files.contenders import DEFAULT_METHOD, contender_of
from sweeps.files.reading import track_baselines
from sweeps.placement.placement import Placement
from sweeps.planning.plan import Plan
from sweeps.record.copying import TrialSource, rows_of_export
from sweeps.record.exports import read_export
from sweeps.record.row import Row
from sweeps.record.session import open_session
from sweeps.run.compare_request import CompareRequest
from sweeps.run.request import plans_of
from sweeps.search.campaign import Outcomes, run_campaign
from sweeps.tune.progress import ProgressMeter, ShowProgress
from sweeps.tune.scheduler import scheduling
from sweeps.verdict.wording import ratio_text

_ON_CORES = Placement(gpus_per_trial=0)
"""The stored baselines were trained on cores."""
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class CheckedEntry:
    """One contender of an export. It prints as its outcome.

    Attributes:
        contender: Its name.
        track: The track that it entered.
        faults: Why it does not pass. Empty if it does.
        retest: Its error over a leading `baseline`'s: as `claimed`, as `found` in so many fresh `trials`, and the
            most that is `allowed`. None if nothing was trained.
    """

    contender: str
    track: str
    faults: list[str]
    retest: Retested | None

    def as_dict(self) -> dict[str, Any]:
        """Return what `--json` prints of it."""
        return asdict(self)

    def __str__(self) -> str:
        if self.faults:
            return "\n".join(f"{self.contender} does not pass: {fault}" for fault in self.faults)
        kept = f"{self.contender} kept to the protocol of {self.track}"
        if self.retest is None:
            return f"{kept}. Its errors were not tested, since nothing was trained."
        return f"{kept}, and its claim holds: {_retest_text(self.retest)}"


def check_entries(plugin: str, export: Path, most_seeds: int, show: ShowProgress | None) -> list[CheckedEntry]:
    """Return the outcome for each contender of an export that is no baseline of its track.

    Args:
        plugin: The file that defines the entries.
        export: Their study's export.
        most_seeds: The most fresh seeds on each problem. With 0, nothing is trained.
        show: Is told how the fresh trials advance.
    """
    rows = _without_quick_looks(rows_of_export(read_export(export, needs_cell_ids=False)))
    track = _track_of(rows, export)
    stored = TrialSource(track).rows
    by_entry: dict[str, dict[str, Row]] = defaultdict(dict)
    for trial_id, row in rows.items():
        contender = contender_of(row.method, row.variant)
        if contender not in track_baselines(track):
            by_entry[contender][trial_id] = row
    if not by_entry:
        raise InputError(f"{export} holds only the track's own baselines. Export the study that `compare` wrote.")
    _refuse_another_plugin(plugin, export, by_entry.values())

    checked = []
    for contender, own_rows in by_entry.items():
        with tempfile.TemporaryDirectory() as scratch:
            request = CompareRequest(
                [_as_it_was_typed(contender, own_rows)], plugins=[plugin], baselines=[track], out=scratch
            )
            (plan,) = plans_of(request.as_a_sweep(), _ON_CORES)
            campaign = ComparisonCampaign(plan, [StoredTrials(stored)])
            entry = campaign.entries[0]
            of_entry = by_ids_here(entry, own_rows)
            found = audit(Tuner(entry, campaign.settle), campaign.seeds, of_entry)
            faults = found.faults + altered_baselines(rows, stored)
            retested = None
            if most_seeds and not faults:
                outcomes = {trial_id: row.outcome for trial_id, row in (of_entry | stored).items() if row.counts}
                retest = _retest_against_a_leader(campaign, found.configuration, outcomes, most_seeds)
                retested = _train(retest, plan, Path(scratch), show)
        if retested and not retested.passes:
            faults.append(f"its claim does not hold: {_retest_text(retested)}")
        checked.append(CheckedEntry(contender, track, faults, retested))
    return checked


def _refuse_another_plugin(plugin: str, export: Path, entries: Iterable[Mapping[str, Row]]) -> None:
    """Raise an InputError if an entry has a method or solver that the plug-in does not define."""
    catalog = load_catalog([plugin])
    known = {*catalog.names("method"), *catalog.names("solver")}
    for rows in entries:
        method = next(iter(rows.values())).method
        if method not in known:
            raise InputError(f"{export} has trials of {method}, which {plugin} does not define.")


def _as_it_was_typed(label: str, rows: Mapping[str, Row]) -> str:
    """Return the contender that these rows were tuned as.

    A label such as `network=kan` leaves the default method out. If tuning varied that method, the user had named it.
    """
    statistics = {row.statistic for row in rows.values() if row.method == DEFAULT_METHOD}
    return f"{DEFAULT_METHOD}+{label}" if len(statistics) > 1 else label


def _without_quick_looks(rows: Mapping[str, Row]) -> dict[str, Row]:
    """Return the rows but for those of `--quick`, which an entry's folder may hold."""
    return {key: row for key, row in rows.items() if not (row.is_tuning and row.seed >= FIRST_DEVELOPMENT_SEED)}


def _track_of(rows: Mapping[str, Row], export: Path) -> str:
    """Return the track whose recipe all the trials have. Raise if there is none."""
    recipes = sorted({row.recipe for row in rows.values()})
    if len(recipes) != 1 or recipes[0] not in TRACKS:
        for recipe in recipes:
            refuse_withdrawn(recipe)
        raise InputError(f"{export} has the recipes {recipes}. An entry has that of one track: {', '.join(TRACKS)}.")
    return recipes[0]


def _retest_against_a_leader(
    campaign: ComparisonCampaign, configuration: Options, outcomes: Outcomes, most_seeds: int
) -> Retest:
    """Return a test, still to be run, of the entry's ratio to one of the best baselines."""
    entry = campaign.entries[0]
    configurations = {**campaign.allocation(outcomes).configurations, entry: configuration}
    allocation = Allocation(configurations, dict.fromkeys(configurations, campaign.seeds))
    claims = {}
    for pair in campaign.pairs:
        if pair.baseline in configurations:
            duel = allocation.duel([pair], outcomes, campaign.rule)
            if len(duel.problems) == len(entry.problems) and duel.verdict.seeds > 1:
                claims[pair] = duel.estimate
    if not claims:
        raise InputError(f"the export and the track have no baseline on which {entry.label} could base a claim.")
    chosen = baseline_to_retest(claims)
    _log.info(
        "Training %s and %s on fresh seeds and constants: %d on each problem, and up to %d if that is not clear.",
        entry.label,
        chosen.baseline.label,
        min(FIRST_SEEDS, most_seeds),
        most_seeds,
    )
    return Retest(chosen, allocation, claims[chosen], most_seeds, random.SystemRandom())


def _train(retest: Retest, plan: Plan, folder: Path, show: ShowProgress | None) -> Retested:
    """Run the fresh trials in a study of their own, and return what they show."""
    with open_session(folder, "check", None, None) as session:
        with scheduling(session, plan.catalog, _ON_CORES, ProgressMeter(show)) as scheduler:
            outcomes = run_campaign(retest, session, scheduler)
        failed = [row for row in session.record.rows().values() if row.status == "failed"]
    if 2 * len(failed) >= len(outcomes):  # A whole side may have crashed, as when a package is missing here.
        raise InputError(
            f"{len(failed)} of {len(outcomes)} fresh trials failed, the first with: {failed[0].outcome.message}"
        )
    return retest.result(outcomes)


def _retest_text(retest: Retested) -> str:
    return (
        f"it claims {ratio_text(retest.claimed)} times the error of {retest.baseline}, and has "
        f"{ratio_text(retest.found)} in {retest.trials} trials on fresh seeds and constants, where up to "
        f"{ratio_text(retest.allowed)} would pass."
    )
