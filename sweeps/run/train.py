"""Train and record one trial in this process, without Ray."""

import logging
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.settings.recipes import DEFAULT_RECIPE
from dbpinn_core.support.environment import choose_device
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.files.contenders import DEFAULT_METHOD
from sweeps.files.sweep_file import Sweep
from sweeps.placement.placement import CHECKPOINT_SECONDS
from sweeps.planning.cells import Trial
from sweeps.planning.kinds.choice import kind_of_trial
from sweeps.planning.plan import Plan, make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.columns import LAUNCH
from sweeps.record.folder import locked
from sweeps.record.plugin_copies import store_copies
from sweeps.record.row import STUDY_ROLE, Row
from sweeps.record.session import TRIAL_LOCKS, Session, open_session
from sweeps.run.pending import trials_to_train
from sweeps.worker.here import run_here
from sweeps.worker.job import Job, WorkerReport
from sweeps.worker.worker import Workplace

STUDY_NAME = "train"
_PROVENANCE = {LAUNCH: uuid.uuid4().hex[:16]}
"""The trials that one script trains in turn count as having run side by side."""

ShowSteps = Callable[[int, int], object]
"""Told the steps taken and the steps in all, every few seconds."""


@dataclass(frozen=True)
class RecordedTrial:
    """One trial as its study holds it."""

    row: Row
    study_rows: list[Row]
    """All trials of the study, among which it may have a twin."""
    catalog: Catalog
    """The plug-ins that it was planned with, which its model needs."""


def train_one(
    asked: Mapping[str, Any], plugins: Sequence[str | Path], folder: Path, device: str, show: ShowSteps
) -> RecordedTrial:
    """Train one trial into the study in `folder`, unless that holds it already, and return it as recorded.

    Args:
        asked: Its settings, each with one value. A problem or a plug-in may be given as an object.
        plugins: The files that define the names in `asked`.
        folder: The study's folder. Other processes may train other trials into it at the same time.
        device: "auto", "cpu", "cuda" or "cuda:N".
        show: Told how far training is.
    """
    plan = _plan_one(asked, plugins, folder)
    (trial,) = plan.trials
    chosen = choose_device(device)
    with open_session(folder, STUDY_NAME, None, None, shared=True) as session:
        store_copies(plan.catalog, folder)
        (folder / TRIAL_LOCKS).mkdir(exist_ok=True)
        with locked(folder / TRIAL_LOCKS / trial.id, "Waiting for another run of the same trial."):
            session.recorder.reread(trial.id)  # Another process may have trained it while this one waited.
            if trials_to_train([trial], session):
                if device == "auto" and chosen.type != "cpu":
                    chosen = kind_of_trial(trial.settings)(plan.catalog).faster_device(trial.settings, chosen)
                _train(trial, plan.catalog, session, chosen, show)
            else:
                logging.getLogger("dbpinn").info("This trial is already in %s, so it is not run again.", folder)
            session.flush()
        session.recorder.reread(trial.id)
    rows = session.recorder.rows()
    return RecordedTrial(rows[trial.id], list(rows.values()), plan.catalog)


def _plan_one(asked: Mapping[str, Any], plugins: Sequence[str | Path], folder: Path) -> Plan:
    """Return a plan of exactly one trial."""
    settings = {"seed": 0, "recipe": DEFAULT_RECIPE, "method": DEFAULT_METHOD, **asked}
    references = settings.pop("references", None)
    catalog = adopt_study(load_catalog(plugins), folder)
    grid = Objects(catalog).named(settings)
    plan = make_plan(Sweep(STUDY_NAME, "", [grid], 1, references=str(references) if references else None), catalog)
    if len(plan.trials) > 1:
        raise InputError(f"these settings make {len(plan.trials)} trials. Give one value each, or use dbpinn sweep.")
    return plan


def _train(trial: Trial, catalog: Catalog, session: Session, device: torch.device, show: ShowSteps) -> None:
    """Train the trial to its end, with its curves going to the record meanwhile, and send its result there."""
    recorder = session.recorder

    def hear(report: WorkerReport) -> None:
        step = report.position.step
        if report.outcome:
            show(step, step)
        else:
            recorder.queue_curves(trial, STUDY_ROLE, report.curves)
            show(step, max(step + 1, report.position.steps or 0))

    workplace = Workplace(catalog, session.storage, device, CHECKPOINT_SECONDS, _PROVENANCE)
    recorder.queue_curves(trial, STUDY_ROLE, {})
    run_here(Job(trial, cores=usable_cpus(), pictured=True), workplace, hear)
    recorder.queue_result(trial.id, STUDY_ROLE)
