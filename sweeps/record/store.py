"""A study's experiment in MLflow."""

import contextlib
import socket
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cluster.secrets import public_uri
from dbpinn_core.scoring.result import Result
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.names import RETIRED
from sweeps.planning.cells import Trial
from sweeps.record import runs, view
from sweeps.record.columns import cell_columns, row_from_columns
from sweeps.record.database import ARTIFACTS, DATABASE, StoredExperiment, StoredRun, active_runs, deleted_run_ids
from sweeps.record.experiments import (
    NAME_TAG,
    answering,
    experiment_of_folder,
    experiment_on_server,
    studies,
)
from sweeps.record.folder import check_format, follow_move, has_results, read_manifest, sqlite_uri, upgrade_database
from sweeps.record.outcome import RUNNING, Outcome
from sweeps.record.plans import StoredPlan, read_plan
from sweeps.record.row import Row
from sweeps.record.runs import best_of
from sweeps.record.writers import ClientWriter, Point, RunWriter, SqlWriter, now
from sweeps.support.storage import write_atomically

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

_PAGE = 500
"""Runs in one answer. A server must send it within the time-out."""
_WRITING_THREADS = 8
"""Each file waits for the disk or the network, so many are written side by side."""
_PLANS = "plans"
ROLE = "role"
"""A small file beside a run's artifacts, with what `repair` could not learn from the others."""
REPAIRING = "repair-unfinished"
"""A file in a study's folder, from the start of a repair to its end."""


@dataclass
class OpenRun:
    """A run that this driver has begun and not yet ended.

    A write that raised an error may still have gone through, and MLflow drops a repeated point only if its timestamp
    is the same too. So a point is stamped once, and waits in `unsent` until a write of it has succeeded.
    """

    trial: Trial
    role: str
    run_id: str
    artifact_uri: str
    has_params: bool = False
    last_step: float = -1
    ended_at: int | None = None
    unsent: list[Point] = field(default_factory=list)

    def add(self, curves: Mapping[str, Sequence[float]], timestamp: int) -> None:
        self.unsent += runs.curve_metrics(curves, timestamp, self.last_step)
        self.last_step = max([self.last_step, *curves.get("step", ())])


@dataclass(frozen=True)
class EndedTrial:
    """A trial that ran elsewhere, with its role and its files."""

    trial: Trial
    role: str
    result: Result
    files: Mapping[str, bytes]


class Record:
    """Without a `tracking_uri`, it is in the folder's own database."""

    def __init__(
        self, experiment: "Experiment | StoredExperiment", name: str, tracking_uri: str | None, folder: Path | None
    ) -> None:
        self.name, self.folder, self._tracking_uri = name, folder, tracking_uri
        self._tags = experiment.tags
        self.experiment_id, self._location = experiment.experiment_id, experiment.artifact_location
        # Found by the folder, not by MLflow's stored path, so that a moved study reads without being changed.
        self._artifacts = folder / ARTIFACTS if folder and not tracking_uri else None
        if (found := experiment.tags.get("dbpinn.format", "")).isdigit() and not self._artifacts:
            check_format(int(found), f"the study '{self.name}'")  # A folder's own format is in its manifest.
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f"the experiment '{self.name}' was deleted in MLflow. Restore it with `mlflow experiments restore "
                f"--experiment-id {experiment.experiment_id}`, or use another name."
            )

    @property
    def uri(self) -> str:
        """Where MLflow's client and its pages find the record."""
        return self._tracking_uri or sqlite_uri(Path(self.folder or "", DATABASE))

    @cached_property
    def client(self) -> "MlflowClient":
        """A folder's own database is read and written without one."""
        from mlflow import MlflowClient  # noqa: PLC0415

        if self._artifacts and self.folder and (manifest := read_manifest(self.folder)):
            upgrade_database(self.folder, manifest)
        with self._answering():
            return MlflowClient(self.uri)

    @cached_property
    def _runs(self) -> RunWriter:
        if self._artifacts and self.folder:
            return SqlWriter(self.folder, self.experiment_id)
        return ClientWriter(self.client, self.experiment_id)

    def _answering(self) -> contextlib.AbstractContextManager[None]:
        return answering(self._tracking_uri or str(self.folder))

    @classmethod
    def open(cls, study: str | Path, tracking_uri: str | None = None, writing: bool = False) -> "Record":
        """`study` is a folder or, with `tracking_uri`, a name. Reading changes only the marks of deleted runs."""
        if (Path(study).expanduser() / REPAIRING).exists():
            raise InputError(
                f"a repair of {study} is unfinished, so its record lacks trials. None is lost: `dbpinn repair {study}` "
                "goes on with it."
            )
        record = cls.open_as_it_is(study, tracking_uri, writing)
        record.mark_deleted_runs()
        return record

    @classmethod
    def open_as_it_is(cls, study: str | Path, tracking_uri: str | None, writing: bool) -> "Record":
        folder = Path(study).expanduser().absolute()
        manifest = read_manifest(folder)
        if manifest is None and not tracking_uri:
            near = [str(Path(study).parent / path.parent.name) for path in folder.parent.glob("*/study.json")]
            raise InputError(f"{study} holds no study" + (f": {unknown_name('study', study, near)}" if near else "."))
        name = manifest.name if manifest else str(study)
        uri = tracking_uri or (manifest.tracking_uri if manifest else None)
        if manifest and uri and uri == sqlite_uri(folder / DATABASE):
            uri = None
        experiment: Experiment | StoredExperiment | None
        if uri is None:
            if not (folder / DATABASE).is_file() and not has_results(folder):
                raise InputError(f"{study} has no {DATABASE} yet: nothing has been recorded.")
            experiment = experiment_of_folder(folder, name)
            if writing and manifest:
                upgrade_database(folder, manifest)
                follow_move(folder, experiment.experiment_id)
        else:
            client, experiment = experiment_on_server(uri, name, folder / ARTIFACTS if writing else None)
            if experiment is None:
                known = [experiment.name for experiment in studies(client)]
                raise InputError(f"{public_uri(uri)}: {unknown_name('study', name, known)}")
        record = cls(experiment, name, uri, folder if manifest else None)
        if writing:
            record.label()
        return record

    def label(self) -> None:
        """Give the experiment the name by which it is found after a renaming, and the view that its pages open on."""
        with self._answering():
            for key, value in {NAME_TAG: self._tags.get(NAME_TAG, self.name), view.TAG: view.view()}.items():
                if self._tags.get(key) != value:
                    self._runs.tag_experiment(key, value)

    @property
    def writer(self) -> str:
        """Tells this folder's running trials from those of other drivers on the same server."""
        return "own database" if self._artifacts else digest([socket.gethostname(), str(self.folder)])

    def _stored_runs(self, trial_id: str | None) -> Iterator[StoredRun]:
        if self._artifacts and self.folder:
            yield from active_runs(self.folder, self.experiment_id, ("dbpinn.trial_id", trial_id) if trial_id else None)
            return
        query, token = f"tags.`dbpinn.trial_id` = '{trial_id}'" if trial_id else "", None
        while True:
            page = self.client.search_runs([self.experiment_id], query, max_results=_PAGE, page_token=token)
            yield from (
                StoredRun(r.info.run_id, r.info.status, r.data.tags, r.data.params, r.data.metrics) for r in page
            )
            if not (token := page.token):
                return

    def runs(self, trial_id: str | None = None) -> dict[str, list[Row]]:
        """By trial. Pages go by offset, so a run that is written meanwhile can make another come twice."""
        by_trial = defaultdict(list)
        with self._answering():
            for stored in {run.run_id: run for run in self._stored_runs(trial_id) if runs.is_ours(run)}.values():
                if run := runs.row_of(stored, self.artifact):
                    by_trial[run.trial_id].append(run)
        return dict(by_trial)

    def rows(self) -> dict[str, Row]:
        """By trial, the one run that stands for it."""
        return {trial_id: run for trial_id, found in self.runs().items() if (run := best_of(found))}

    def begin(self, trial: Trial, role: str, seconds_ago: float = 0) -> OpenRun:
        tags = runs.opening_tags(trial, role) | {"dbpinn.writer": self.writer}
        run_id, artifact_uri = self._runs.begin(runs.run_name(trial), now() - int(1000 * seconds_ago), tags)
        return OpenRun(trial, role, run_id, artifact_uri)

    def _log(self, run: OpenRun, figures: Sequence[Point], tags: Mapping[str, str]) -> None:
        params = {} if run.has_params else runs.params(run.trial)
        self._runs.log(run.run_id, [*run.unsent, *figures], params, tags)

    def extend(self, run: OpenRun, curves: Mapping[str, Sequence[float]]) -> None:
        """Add the points of a running trial's curves that the run does not have yet."""
        run.add(curves, now())
        self._log(run, [], {})
        run.has_params, run.unsent = True, []

    def _put_files(self, run: OpenRun, files: Mapping[str, bytes]) -> None:
        self._put(f"{run.run_id}/artifacts", files, run.artifact_uri)
        if self._artifacts:
            (self._artifacts / run.run_id / ROLE).write_text(run.role)

    def _end(self, run: OpenRun, result: Result) -> Row:
        run.ended_at = run.ended_at or now()
        run.add(result.curves, run.ended_at)
        with self._runs.transaction():
            self._log(run, runs.figure_metrics(result, run.ended_at), runs.closing_tags(result))
            self._runs.end(run.run_id, runs.MLFLOW_STATUS[result.status], run.ended_at)
        about = {"trial_id": run.trial.id, "seed": run.trial.seed, "status": result.status, "run_id": run.run_id}
        return replace(
            row_from_columns(cell_columns(run.trial.cell) | about), outcome=Outcome.of(result), role=run.role
        )

    def finish(self, run: OpenRun, result: Result, files: Mapping[str, bytes]) -> Row:
        """The run counts only once the last call has ended it. The files, which fail most often, go first."""
        self._put_files(run, files)
        return self._end(run, result)

    def add_all(self, trials: Sequence[EndedTrial]) -> list[Row]:
        """Begin and finish a run for each trial, in two commits for them all."""
        with self._answering():
            with self._runs.transaction():
                begun = [self.begin(t.trial, t.role, t.result.metrics.get("seconds", 0)) for t in trials]
            with ThreadPoolExecutor(_WRITING_THREADS) as threads:
                list(threads.map(self._put_files, begun, [ended.files for ended in trials]))
            with self._runs.transaction():
                return [self._end(run, ended.result) for run, ended in zip(begun, trials, strict=True)]

    def complete(self, run_id: str, files: Mapping[str, bytes]) -> None:
        """Give a run that came from an export the files of its trial, and its curves if it has none."""
        trial, result = runs.unpack(files)
        uri = "" if self._artifacts else self.client.get_run(run_id).info.artifact_uri
        if not self._runs.has_metric(run_id, f"{runs.CURVE}error"):
            self.extend(OpenRun(trial, "", run_id, uri, has_params=True), result.curves)
        self._put(f"{run_id}/artifacts", files, uri)

    def mark_deleted_runs(self) -> None:
        """MLflow's own pages delete and restore runs too. The marks follow, in case the database is lost."""
        if not (self._artifacts and self.folder):
            return
        deleted = deleted_run_ids(self.folder)
        marked = {path.parent.name for path in self._artifacts.glob(f"*/{RETIRED}")}
        restored = marked - deleted
        if restored:
            restored &= {run.run_id for run in self._stored_runs(None)}
        with contextlib.suppress(OSError):  # The study may be one that can only be read.
            for run_id in restored:
                (self._artifacts / run_id / RETIRED).unlink()
            for run_id in deleted - marked:
                if (self._artifacts / run_id).is_dir():
                    write_atomically(self._artifacts / run_id / RETIRED, b"")

    def retire(self, run: Row) -> None:
        """Take out a run that another replaces. It can still be seen among MLflow's deleted runs."""
        assert run.run_id is not None
        with self._runs.transaction():
            if run.status == RUNNING:
                self._runs.log(run.run_id, [], {}, {"dbpinn.status": "cut short"})
                self._runs.end(run.run_id, "KILLED", now())
            self._runs.delete(run.run_id)
        if self._artifacts and (self._artifacts / run.run_id).is_dir():
            write_atomically(self._artifacts / run.run_id / RETIRED, b"")

    def _repository(self, uri: str) -> Any:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository  # noqa: PLC0415

        return get_artifact_repository(uri, tracking_uri=self.uri)

    def _put(self, local: str, files: Mapping[str, bytes], uri: str) -> None:
        if self._artifacts:
            for name, content in files.items():
                write_atomically(self._artifacts / local / name, content)
            return
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            self._repository(uri).log_artifacts(folder)

    def _get(self, local: str, name: str, uri: Any) -> bytes | None:
        if self._artifacts:
            path = self._artifacts / local / name
            return path.read_bytes() if path.is_file() else None
        with self._answering(), tempfile.TemporaryDirectory() as folder:
            repository = self._repository(uri())
            if name not in [Path(entry.path).name for entry in repository.list_artifacts()]:
                return None
            return Path(repository.download_artifacts(name, folder)).read_bytes()

    def artifact(self, run_id: str | None, name: str) -> bytes | None:
        if run_id is None:
            return None
        return self._get(f"{run_id}/artifacts", name, lambda: self.client.get_run(run_id).info.artifact_uri)

    def write_plan(self, name: str, plan: StoredPlan) -> None:
        """What a sweep asked for, so that the record alone shows what is missing. It replaces the earlier one."""
        text = plan.without_secrets().model_dump_json()
        with self._answering():
            self._put(_PLANS, {f"{name}.json": text.encode()}, f"{self._location}/{_PLANS}")

    def plans(self) -> dict[str, StoredPlan]:
        return {name: plan.without_secrets() for name, plan in self.plans_as_stored().items()}

    def plans_as_stored(self) -> dict[str, StoredPlan]:
        """Those of an earlier release may hold secrets, which going on with their sweeps needs."""
        uri = f"{self._location}/{_PLANS}"
        with self._answering():
            paths = (
                (self._artifacts / _PLANS).glob("*.json")
                if self._artifacts
                else [Path(e.path) for e in self._repository(uri).list_artifacts()]
            )
            texts = {path: self._get(_PLANS, path.name, lambda: uri) or b"" for path in sorted(paths)}
        return {path.stem: read_plan(text, f"{uri}/{path.name}") for path, text in texts.items()}
