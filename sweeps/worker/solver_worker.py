"""A worker for someone else's solver. It has no checkpoints: a trial that is interrupted starts again."""

from dbpinn_core.external.lookup import snapshot_of
from dbpinn_core.external.snapshot import OUTPUTS, Snapshot
from dbpinn_core.scoring.result import Result
from dbpinn_core.support.errors import at_users_line
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs, changed_meanwhile
from dbpinn_core.training.solver_trial import SolverTrial
from sweeps.planning.cells import Trial
from sweeps.planning.kinds.solver import OutsideSolver
from sweeps.record.spool import SHARED_INPUTS
from sweeps.worker.job import Job, Position, WorkerReport
from sweeps.worker.worker import SLICE_SECONDS, Worker, Workplace, for_storage

_UNTRACED = (
    "This system does not let dbpinn trace the solver, so the small files of its folder count as its inputs, "
    "and no others."
)


def _with_warning(result: Result, warning: str) -> Result:
    return result.model_copy(update={"warnings": [*result.warnings, warning]})


class SolverWorker(Worker):
    """It also stores which files the solver read, since those are part of what its trial's id stands for."""

    def __init__(self, job: Job, workplace: Workplace) -> None:
        super().__init__(job, workplace)
        self._trial = job.trial
        self._catalog = workplace.catalog
        self._storage = workplace.storage
        self._running: SolverTrial | None = None

    @property
    def _snapshot(self) -> Snapshot:
        return snapshot_of(self._settings, self._catalog)

    def set_up(self) -> None:
        if self._running or self.outcome:
            return
        edited = self._expected_inputs().edited_files()
        if edited:
            self.fail(changed_meanwhile(edited))
            return
        try:
            self._running = OutsideSolver(self._catalog).run(self._settings, self._workplace.device)
        except Exception as error:
            self.fail(at_users_line(error, self._catalog.files))

    def advance(self) -> WorkerReport:
        self.set_up()
        try:
            result = self._running.advance(SLICE_SECONDS) if self._running else None
        except Exception as error:
            self.fail(at_users_line(error, self._catalog.files))
        else:
            if result:
                self._end_with(result)
        return self.report()

    def report(self) -> WorkerReport:
        return WorkerReport(Position(seconds=self._running.process.seconds if self._running else 0.0), {}, self.outcome)

    def checkpoint(self) -> None:
        """A solver has none."""

    def fail(self, message: str) -> None:
        self._end_with(self._running.failure(message) if self._running else Result(status="failed", message=message))

    def _expected_inputs(self) -> Inputs:
        """Return what the cell's stored trials found, and what the trials of this command have found so far."""
        expected, folder = self._trial.cell.inputs, f"{SHARED_INPUTS}/{self._snapshot.name}"
        for name in self._storage.children(folder):
            if not name.startswith(".") and (content := self._storage.read(f"{folder}/{name}")):
                expected = expected.joined(Inputs.model_validate_json(content))
        return expected

    def _share(self, found: Inputs) -> None:
        """Tell the other trials of this command what this one found, apart from the files in their common snapshot."""
        read = {path: content for path, content in found.read.items() if path not in self._snapshot.files}
        text = Inputs(read=read, listed=found.listed, written=dict.fromkeys(found.written, "")).model_dump_json()
        self._storage.write(f"{SHARED_INPUTS}/{self._snapshot.name}/{digest(text)}", text.encode())

    def _check_inputs(self, result: Result, running: SolverTrial) -> tuple[Result, Inputs]:
        """Return the result and the solver's inputs. The trial fails if these changed since its id was chosen."""
        accesses = running.accesses()
        if not accesses:
            return _with_warning(result, _UNTRACED), running.workspace.all_as_inputs()
        found, edited_while_running = running.workspace.inputs(accesses)
        expected = self._expected_inputs()
        changed = [path for path in edited_while_running if path not in expected.written]
        changed += found.contradictions(expected)
        changed += expected.joined(found).edited_files()
        if changed:
            return Result(status="failed", message=changed_meanwhile(list(dict.fromkeys(changed)))), Inputs()
        self._share(found)
        if shared := sorted(found.read.keys() & expected.written.keys()):
            warning = f"It read {shared[0]}, which another trial wrote. A relative path would give each trial its own."
            result = _with_warning(result, warning)
        return result, found

    def _keep_outputs(self, result: Result, running: SolverTrial) -> Result:
        try:
            running.workspace.move_outputs(self._snapshot.home / OUTPUTS / self._trial.id)
        except OSError as error:
            return result.model_copy(update={"remarks": [*result.remarks, f"Its files could not be kept: {error}."]})
        return result

    def _end_with(self, result: Result) -> None:
        """End the solver's process, and save the result with the inputs that it read."""
        found = Inputs()
        if self._running:
            self._running.process.end()
            if result.status != "failed":  # A failed trial runs again, whatever it read.
                result, found = self._check_inputs(result, self._running)
            result = self._keep_outputs(result, self._running)
        self.close()
        cell = self._trial.cell
        cell = cell.model_copy(update={"inputs": found.model_copy(update={"program": cell.inputs.program})})
        stored = for_storage(Trial(cell, self._trial.seed), self._with_context(result), self._catalog)
        self._end(stored, stored.files())

    def close(self) -> None:
        if self._running:
            self._running.close()
            self._running = None
