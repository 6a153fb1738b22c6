"""One trial, in slices, with checkpoints. It knows neither Ray nor MLflow."""

import json
import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import torch

from cluster.secrets import redact
from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.language.typeset import typeset
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import Result
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import at_users_line
from dbpinn_core.support.inputs import changed_meanwhile
from dbpinn_core.training.trainer import Trainer
from sweeps.planning.cells import Trial
from sweeps.record import KEPT_STRETCH, STUDY_FORMAT
from sweeps.record.spool import Spool
from sweeps.support.masking import masked
from sweeps.support.storage import Storage

SLICE_SECONDS = 2.0
"""How long a trial runs before it looks up: the delay of Ctrl-C and of the progress line."""


class Position(NamedTuple):
    """How far a trial has come."""

    step: int
    steps: int
    seconds: float


def _explain(error: Exception, catalog: Catalog) -> str:
    if isinstance(error, torch.OutOfMemoryError | MemoryError) or "can't allocate memory" in str(error):
        return (
            "out of memory. Run fewer trials at once (a larger --gpus-per-trial, or a smaller --parallel), "
            "or lower `batch`, `width` or `interior_points`."
        )
    return redact(at_users_line(error, catalog.files))


def _is_cuda_error(error: Exception) -> bool:
    is_named = any(word in str(error) for word in ("CUDA error", "CUBLAS_STATUS", "CUSOLVER_STATUS"))
    return not isinstance(error, torch.OutOfMemoryError) and (isinstance(error, torch.AcceleratorError) or is_named)


def _pictures(content: bytes, trial: Trial) -> dict[str, bytes]:
    from dbpinn_core.scoring.pictures.fit import draw_fit, has_a_fit  # noqa: PLC0415 (most trials need no Matplotlib)
    from dbpinn_core.scoring.pictures.trial import draw_trial, read_fields  # noqa: PLC0415

    fields = read_fields(content)
    pictures = {"solution.png": draw_trial(fields, None, trial.label()).png(dpi=80)}
    return pictures | ({"fit.png": draw_fit(fields).png(dpi=80)} if has_a_fit(fields) else {})


def _model_file(model: Model) -> bytes:
    settings = Settings(**masked(model.settings.model_dump()))
    return model_bytes(replace(model, settings=settings))


@lru_cache(maxsize=16)
def _equations(problem: Problem) -> list[dict[str, str]]:
    return typeset(problem, problem.equations)


def result_files(trial: Trial, result: Result, catalog: Catalog) -> dict[str, bytes]:
    name = trial.cell.problem
    equations = _equations(catalog.problem(name)) if catalog.has_problem(name) else []
    about = {"format": STUDY_FORMAT, "cell": trial.cell.model_dump(), "seed": trial.seed, "equations": equations}
    about["plugins"] = sorted({p.version for p in catalog.plugin_files} | {a.version for a in catalog.added.values()})
    texts = {"message": redact(result.message), "warnings": [redact(warning) for warning in result.warnings]}
    result = result.model_copy(update=texts)
    return {"trial.json": json.dumps(about, indent=1).encode(), "result.json": result.model_dump_json().encode()}


class Worker:
    def __init__(
        self,
        trial: Trial,
        catalog: Catalog,
        storage: Storage,
        device: torch.device,
        checkpoint_seconds: float,
        provenance: Mapping[str, str],
        cores: int = 1,
        pictured: bool = True,
    ) -> None:
        self._trial, self._catalog, self._device = trial, catalog, device
        self._spool, self._interval, self._provenance = Spool(storage, trial.id), checkpoint_seconds, dict(provenance)
        self._cores, self._pictured, self._storage = cores, pictured, storage
        self._trainer: Trainer | None = None
        self._saved_at = time.monotonic()
        self.settings = trial.settings
        self.result: Result | None = None
        """Set once the trial has ended and its result is in storage."""
        self.poisoned = False
        """True if it ended with an error after which this process can train nothing more."""

    @property
    def step(self) -> int:
        return self._trainer.stepper.step if self._trainer else 0

    @property
    def seconds(self) -> float:
        return self._trainer.seconds if self._trainer else 0.0

    @property
    def position(self) -> Position:
        return Position(self.step, max(self.step, self.settings.steps, 1), self.seconds)

    @property
    def curves(self) -> dict[str, list[float]]:
        """A copy, for another thread to record."""
        return {name: list(values) for name, values in self._trainer.curves.items()} if self._trainer else {}

    def _restored(self, checkpoint: bytes | None) -> Trainer:
        trainer = Trainer(self.settings, self._catalog, self._device)
        trainer.idle_cores = self._cores
        if checkpoint:
            trainer.restore(checkpoint)
        self._saved_at = time.monotonic()
        return trainer

    def advance(self, until_step: float = math.inf) -> None:
        """Train for a slice. An error of the trial's own is its result; one of the storage is raised, as OSError."""
        checkpoint = None if self._trainer else self._spool.latest_checkpoint()
        try:
            self._trainer = self._trainer or self._restored(checkpoint)
            self._trainer.advance(min(SLICE_SECONDS, self._saved_at + self._interval - time.monotonic()), until_step)
            ending = self._outcome() if self._trainer.done else None
        except Exception as error:
            self._trainer, self.poisoned = None, _is_cuda_error(error)
            self.fail(_explain(error, self._catalog))
            return
        if ending and (edited := self._trial.cell.inputs.edited_files()):
            self._trainer = None
            self._spool.clear()  # Its checkpoints may stem from either state of the files.
            self.fail(changed_meanwhile(edited))
        elif ending:
            self._spool.save_result(ending[1])
            self.result = ending[0]
        elif time.monotonic() - self._saved_at >= self._interval:
            self.checkpoint()

    def fail(self, message: str) -> None:
        """It keeps a checkpoint, from which the next try goes on."""
        self.checkpoint()
        failure = Result(status="failed", message=message)
        self._spool.save_result(result_files(self._trial, failure, self._catalog))
        self.result = failure

    def close(self) -> None:
        """End whatever it has started outside this process."""

    def _doubts(self) -> tuple[str, ...]:
        is_users = self._catalog.is_users("problem", self.settings.problem)
        return find_warnings(self._catalog.scored(self.settings)) if is_users else ()

    def _outcome(self, keeps_a_stretch: bool = False) -> tuple[Result, dict[str, bytes]]:
        assert self._trainer is not None
        result = self._trainer.result()
        update = {"provenance": result.provenance | self._provenance, "warnings": [*self._doubts(), *result.warnings]}
        if keeps_a_stretch:
            update["metrics"] = result.metrics | {KEPT_STRETCH: 1}
        result = result.model_copy(update=update)
        files = result_files(self._trial, result, self._catalog)
        if result.status == "finished" or (keeps_a_stretch and result.status == "stopped"):
            with self._trainer.stepper.scoring():
                files |= {"model.pt": _model_file(self._trainer.model), "fields.npz": self._trainer.snapshot()}
            if self._pictured or result.metrics.get("at_fit"):
                files |= _pictures(files["fields.npz"], self._trial)
        return result, files

    def interim(self) -> Result:
        """Store the result so far, which stands if a search stops the trial here."""
        result, files = self._outcome()
        self._spool.save_result(files)
        return result

    def finished_stretch(self, checkpoint: bytes) -> tuple[Result, dict[str, bytes]] | None:
        """The result and the files of a march that was stopped there, for the windows that it had finished."""
        self._trainer = self._restored(checkpoint)
        model = self._trainer.model
        if not isinstance(model, Marched) or len(model.windows) < 2:
            return None
        model.windows.pop()
        return self._outcome(keeps_a_stretch=True)

    def checkpoint(self) -> None:
        """A checkpoint that cannot be written is no reason to lose the trial."""
        if self._trainer and not self.result:
            try:
                self._spool.save_checkpoint(self._trainer.checkpoint())
            except OSError as error:
                logging.getLogger("dbpinn").warning("A checkpoint could not be written: %s.", error.strerror or error)
            self._saved_at = time.monotonic()
