"""One trial in this process, without Ray."""

import logging
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.preflight.timing import faster_device
from dbpinn_core.settings.recipes import DEFAULT_RECIPE
from dbpinn_core.support.environment import choose_device
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.files.sweep_file import DEFAULT_METHOD, Sweep, lower_keys
from sweeps.planning.plan import make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.columns import LAUNCH
from sweeps.record.folder import folder_of, locked
from sweeps.record.outcome import DONE
from sweeps.record.plugin_copies import store_copies
from sweeps.record.recorder import Curves
from sweeps.record.rows import result_row
from sweeps.record.runs import best_of
from sweeps.record.session import TRIAL_LOCKS, opened
from sweeps.run.notices import tell_of_unscaled_trials
from sweeps.support.errors import SweepError
from sweeps.tune.launch import CHECKPOINT_SECONDS
from sweeps.worker.here import run_here
from sweeps.worker.solver_worker import worker_for
from sweeps.worker.worker import Worker

_REPORT_SECONDS = 30
_PROVENANCE = {LAUNCH: uuid.uuid4().hex[:16]}
"""The trials that one script trains in turn count as having run side by side."""


StepCallback = Callable[[int, int], object]
"""Told the steps taken and the steps in all, every few seconds."""


def _log_now_and_then() -> StepCallback:
    reported = time.monotonic()

    def show(step: int, steps: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > _REPORT_SECONDS:
            reported = time.monotonic()
            logging.getLogger("dbpinn").info("Step %d of %d.", step, steps)

    return show


def _run(worker: Worker, tell: Callable[[Curves], None], show: StepCallback) -> None:
    def report() -> None:
        if worker.result:
            show(worker.step, worker.step)
        else:
            tell(worker.curves)
            show(worker.step, max(worker.step + 1, worker.settings.steps))

    tell({})
    run_here(worker, report)


def train(
    problem: Any,
    method: Any,
    *,
    statistic: str | None = None,
    alpha: float | None = None,
    seed: int | None = None,
    recipe: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    device: str = "auto",
    progress: StepCallback | None = None,
) -> dict[str, Any]:
    """Train and record one trial, and return its row as a dict. `dbpinn.train` describes the arguments."""
    flags = {
        "problem": problem,
        "method": method,
        "statistic": statistic,
        "alpha": alpha,
        "seed": seed,
        "recipe": recipe,
    }
    given, changes = {key: value for key, value in flags.items() if value is not None}, lower_keys(set or {}, "--set")
    if twice := sorted(given.keys() & changes.keys()):
        raise InputError(f"{twice[0]}: is given twice, as --{twice[0]} and with --set. Keep one of them.")
    folder = folder_of("train", out)
    catalog, references = adopt_study(load_catalog(plugins), folder), changes.pop("references", None)
    asked = Objects(catalog).named({"seed": 0, "recipe": DEFAULT_RECIPE, "method": DEFAULT_METHOD} | given | changes)
    plan = make_plan(Sweep("train", "", [asked], 1, references=references and str(references)), catalog)
    if len(plan.trials) > 1:
        raise InputError(f"these settings make {len(plan.trials)} trials. Give one value each, or use dbpinn sweep.")
    (trial,), chosen = plan.trials, choose_device(device)

    with opened(folder, "train", None, None, shared=True) as session:
        store_copies(catalog, folder)
        (folder / TRIAL_LOCKS).mkdir(exist_ok=True)
        with locked(folder / TRIAL_LOCKS / trial.id, "Waiting for another run of the same trial."):
            recorder = session.recorder
            tell_of_unscaled_trials(plan, (run for runs in recorder.known.values() for run in runs))
            # Runs whose tags were edited are not found by the search, and are known from the opening.
            recorder.known[trial.id] = session.record.runs(trial.id).get(trial.id) or recorder.known.get(trial.id, [])
            if recorder.recover({trial.id: "study"}) or recorder.status(trial.id) in DONE:
                logging.getLogger("dbpinn").info("This trial is already in %s, so it is not run again.", folder)
            else:
                if device == "auto" and chosen.type != "cpu":
                    chosen = faster_device(trial.settings, plan.catalog, chosen)
                try:
                    _run(
                        worker_for(
                            trial, plan.catalog, session.storage, chosen, CHECKPOINT_SECONDS, _PROVENANCE, usable_cpus()
                        ),
                        partial(recorder.tell, trial, "study"),
                        progress or _log_now_and_then(),
                    )
                except OSError as error:
                    raise SweepError(f"cannot write to {folder}: {error}.") from None
                recorder.send(trial.id, "study")
            session.flush()
        run = best_of(session.record.runs(trial.id).get(trial.id) or recorder.known[trial.id])
    assert run is not None
    return result_row(run, folder, [other for runs in recorder.known.values() for other in runs])
