"""The worker of a trial that dbpinn trains itself, with checkpoints."""

import logging
import math
import time
from dataclasses import replace

import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.scoring.result import NO_MEMORY, Result
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import at_users_line
from dbpinn_core.support.inputs import changed_meanwhile
from dbpinn_core.training.checkpoint import checkpoint_format
from dbpinn_core.training.trainer import Trainer
from sweeps.planning.cells import Trial, flat_settings
from sweeps.planning.kinds.training import BuiltInTraining
from sweeps.record import KEPT_STRETCH
from sweeps.record.formats.outdated import is_outdated_checkpoint
from sweeps.record.stored_trial import FIELDS_FILE, MODEL_FILE, Files, StoredTrial
from sweeps.support.masking import masked
from sweeps.worker.job import Job, Position, Rung, WorkerReport
from sweeps.worker.worker import SLICE_SECONDS, Worker, Workplace, for_storage

_RUNG_QUARTERS = (1, 2)
_OUT_OF_MEMORY = (
    f"{NO_MEMORY} Run fewer trials at once (a larger --gpus-per-trial, or a smaller --parallel), "
    "or lower `batch`, `width` or `interior_points`."
)
_log = logging.getLogger("dbpinn")


class TrainingWorker(Worker):
    """Trains one trial from its latest checkpoint on, and saves a new one every `checkpoint_seconds`."""

    def __init__(self, job: Job, workplace: Workplace) -> None:
        super().__init__(job, workplace)
        self._trainer: Trainer | None = None
        self._checkpoint_due = math.inf
        """On the monotonic clock."""
        self._rungs_ahead = list(_RUNG_QUARTERS) if job.has_rungs else []
        self._rung: Rung | None = None
        """The rung at which the trial stands, if any."""

    def set_up(self) -> None:
        if self._trainer or self.outcome:
            return
        checkpoint = self._spool.latest_checkpoint()
        try:
            self._trainer = self._restored(checkpoint)
        except Exception as error:
            self._fail_with(error)
            return
        step = self._trainer.stepper.step
        self._rungs_ahead = [quarters for quarters in self._rungs_ahead if self._step_of_rung(quarters) >= step]
        self._checkpoint_due = time.monotonic() + self._workplace.checkpoint_seconds

    def advance(self) -> WorkerReport:
        self._rung = None
        self.set_up()
        if self._trainer:
            self._train_a_slice(self._trainer)
        return self.report()

    def report(self) -> WorkerReport:
        trainer = self._trainer
        if trainer is None:
            return WorkerReport(Position(steps=max(self._settings.steps, 1)), {}, self.outcome)
        step = trainer.stepper.step
        position = Position(step, max(step, self._settings.steps, 1), trainer.seconds)
        curves = {name: list(values) for name, values in trainer.curves.items()}  # Another thread records them.
        return WorkerReport(position, curves, self.outcome, self._rung)

    def fail(self, message: str) -> None:
        """End the trial as failed. It keeps a checkpoint, from which it goes on when it is run again."""
        self.checkpoint()
        stored = for_storage(self._job.trial, Result(status="failed", message=message), self._workplace.catalog)
        self._end(stored, stored.files())

    def checkpoint(self) -> None:
        """Save a checkpoint, unless the trial has ended or stands at a rung, where it may have been stopped."""
        if self._trainer is None or self.outcome or self._rung:
            return
        try:
            self._spool.save_checkpoint(self._trainer.checkpoint())
        except OSError as error:  # That is no reason to lose the trial.
            _log.warning("A checkpoint could not be written: %s.", error.strerror or error)
        self._checkpoint_due = time.monotonic() + self._workplace.checkpoint_seconds

    def close(self) -> None:
        self._trainer = None

    def finished_stretch(self, checkpoint: bytes) -> tuple[StoredTrial, Files] | None:
        """Return the result and the files of the time windows that were complete at this checkpoint.

        There are none unless the trial is trained one window after another, and had got past its first.
        """
        trainer = self._restored(checkpoint)
        if not isinstance(trainer.model, Marched) or len(trainer.model.windows) < 2:
            return None
        trainer.model.windows.pop()
        return self._scored(trainer, keeps_a_stretch=True)

    def _restored(self, checkpoint: bytes | None) -> Trainer:
        """Return the trial's trainer, at the checkpoint if there is one that today's code would have reached too."""
        trainer = BuiltInTraining(self._workplace.catalog).run(self._settings, self._workplace.device)
        trainer.cores = self._job.cores
        if checkpoint and not is_outdated_checkpoint(checkpoint_format(checkpoint), flat_settings(self._settings)):
            trainer.restore(checkpoint)
        return trainer

    def _step_of_rung(self, quarters: int) -> int:
        return math.ceil(self._settings.steps * quarters / 4)

    def _train_a_slice(self, trainer: Trainer) -> None:
        """Train until a report, a checkpoint or a rung is due, and store what that calls for."""
        seconds = min(SLICE_SECONDS, self._checkpoint_due - time.monotonic())
        next_rung = self._step_of_rung(self._rungs_ahead[0]) if self._rungs_ahead else math.inf
        try:
            trainer.advance(seconds, next_rung)
            scored = self._scored(trainer) if trainer.done or trainer.stepper.step >= next_rung else None
        except Exception as error:
            self._fail_with(error)
            return
        if scored is None:
            if time.monotonic() >= self._checkpoint_due:
                self.checkpoint()
        elif trainer.done:
            self._finish(*scored)
        else:
            stored, files = scored
            self._spool.save_result(files)
            self._rung = Rung(self._rungs_ahead.pop(0), stored.outcome)

    def _finish(self, stored: StoredTrial, files: Files) -> None:
        """End the trial with this result, unless the user's files are no longer those that its id stands for."""
        edited = self._job.trial.cell.inputs.edited_files()
        if not edited:
            self._end(stored, files)
            return
        self._trainer = None
        self._spool.clear()  # Its checkpoints may stem from either state of the files.
        self.fail(changed_meanwhile(edited))

    def _fail_with(self, error: Exception) -> None:
        """End the trial as failed. Its trainer may be in the middle of a step, so it saves no checkpoint."""
        self._trainer = None
        self.is_poisoned = _is_a_cuda_error(error)
        is_out_of_memory = isinstance(error, torch.OutOfMemoryError | MemoryError) or "can't allocate memory" in str(
            error
        )
        self.fail(_OUT_OF_MEMORY if is_out_of_memory else at_users_line(error, self._workplace.catalog.files))

    def _scored(self, trainer: Trainer, keeps_a_stretch: bool = False) -> tuple[StoredTrial, Files]:
        """Return the trial's result as it stands, and its files. A finished one has its model among them."""
        result = self._with_context(trainer.result())
        if keeps_a_stretch:
            result = result.model_copy(update={"metrics": result.metrics | {KEPT_STRETCH: 1}})
        stored = for_storage(self._job.trial, result, self._workplace.catalog)
        files = stored.files()
        if result.status == "finished" or (keeps_a_stretch and result.status == "stopped"):
            with trainer.stepper.scoring():
                files[MODEL_FILE] = _model_file(trainer.model)
                files[FIELDS_FILE] = trainer.snapshot()
            if self._job.pictured or result.metrics.get("at_fit"):
                try:
                    files |= _pictures(files[FIELDS_FILE], self._job.trial)
                except Exception as error:  # Whatever it is, it is no reason to lose the trial.
                    _log.warning("The pictures of %s could not be drawn: %r.", self._job.trial.label(), error)
        return stored, files


def _is_a_cuda_error(error: Exception) -> bool:
    """Return whether every later CUDA call of this process will fail too. Running out of memory is no such error."""
    is_named = any(word in str(error) for word in ("CUDA error", "CUBLAS_STATUS", "CUSOLVER_STATUS"))
    return not isinstance(error, torch.OutOfMemoryError) and (isinstance(error, torch.AcceleratorError) or is_named)


def _model_file(model: Model) -> bytes:
    """Return the content of model.pt, with the secrets among its settings masked."""
    return model_bytes(replace(model, settings=Settings(**masked(model.settings.model_dump()))))


def _pictures(fields_file: bytes, trial: Trial) -> dict[str, bytes]:
    """Return solution.png and, for a fit to measurements, fit.png."""
    from dbpinn_core.scoring.pictures.fit import draw_fit, has_a_fit  # noqa: PLC0415 (most trials need no Matplotlib)
    from dbpinn_core.scoring.pictures.trial import draw_trial, read_fields  # noqa: PLC0415

    fields = read_fields(fields_file)
    pictures = {"solution.png": draw_trial(fields, None, trial.label()).png(dpi=80)}
    if has_a_fit(fields):
        pictures["fit.png"] = draw_fit(fields).png(dpi=80)
    return pictures
