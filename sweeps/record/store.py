"""Open a study's record, and read it. `RunWriter` adds to it."""

import contextlib
import json
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from cluster.secrets import public_uri
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.record import FORMAT_TAG, STUDY_FORMAT, migrate, view
from sweeps.record.artifacts import Artifacts, FolderArtifacts, ServerArtifacts
from sweeps.record.backends import Backend, ClientBackend, SqlBackend
from sweeps.record.database import ARTIFACTS, DATABASE, StoredExperiment, StoredRun
from sweeps.record.deleted_runs import update_marks
from sweeps.record.experiments import NAME_TAG, answering, experiment_of_folder, experiment_on_server, studies
from sweeps.record.folder import Manifest, follow_move, has_results, read_manifest, sqlite_uri, upgrade_database
from sweeps.record.plans import StoredPlan, read_plan
from sweeps.record.row import Row
from sweeps.record.runs import best_of, is_of_a_trial, row_from_files, row_of
from sweeps.record.stored_trial import RESULT_FILE, TRIAL_FILE, StoredTrial

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

REPAIRING = "repair-unfinished"
"""A file in a study's folder, from the start of a repair to its end."""


class Record:
    """A study's experiment in MLflow: a run for each trial, with its files, and a plan for each sweep.

    Attributes:
        name: The study's name.
        folder: Its folder. None for a study that was opened on a server by its name alone.
        own_folder: The same if the database and the files are in that folder, and None if they are on a server.
    """

    def __init__(
        self, experiment: "Experiment | StoredExperiment", name: str, tracking_uri: str | None, folder: Path | None
    ) -> None:
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f"the experiment '{name}' was deleted in MLflow. Restore it with `mlflow experiments restore "
                f"--experiment-id {experiment.experiment_id}`, or use another name."
            )
        self.name = name
        self.folder = folder
        self.own_folder = None if tracking_uri else folder
        self.experiment_id: str = experiment.experiment_id
        self._experiment = experiment
        self._tracking_uri = tracking_uri

    @classmethod
    def open(cls, study: str | Path, tracking_uri: str | None = None, writing: bool = False) -> "Record":
        """Return the record of a study's folder or, with `tracking_uri`, of the study with that name.

        Without `writing`, nothing in the study changes but the marks of its deleted runs.
        """
        if (Path(study).expanduser() / REPAIRING).exists():
            raise InputError(
                f"a repair of {study} is unfinished, so its record lacks trials. None is lost: `dbpinn repair {study}` "
                "goes on with it."
            )
        record = cls.open_as_it_is(study, tracking_uri, writing)
        if record.own_folder:
            update_marks(record.own_folder)
        return record

    @classmethod
    def open_as_it_is(cls, study: str | Path, tracking_uri: str | None, writing: bool) -> "Record":
        """Return the record as `open` does, but also during a repair, and with the marks left as they are."""
        folder = Path(study).expanduser().absolute()
        manifest = read_manifest(folder)
        uri = tracking_uri or (manifest.tracking_uri if manifest else None)
        if manifest and (not uri or uri == sqlite_uri(folder / DATABASE)):
            record = cls(_own_experiment(folder, manifest, writing), manifest.name, None, folder)
        elif uri:
            name = manifest.name if manifest else str(study)
            record = cls(_experiment_on(uri, name, folder, writing), name, uri, folder if manifest else None)
        else:
            near = [str(Path(study).parent / path.parent.name) for path in folder.parent.glob("*/study.json")]
            raise InputError(f"{study} holds no study" + (f": {unknown_name('study', study, near)}" if near else "."))
        if writing:
            record.set_experiment_tags()
            record._tag_experiment(FORMAT_TAG, str(STUDY_FORMAT))  # So that earlier releases keep out.
        return record

    @property
    def uri(self) -> str:
        """Where MLflow's client and its pages find the record."""
        return self._tracking_uri or sqlite_uri(Path(self.folder or "", DATABASE))

    @cached_property
    def client(self) -> "MlflowClient":
        """MLflow's client, which takes seconds to import. A folder's own database is used without it."""
        from mlflow import MlflowClient  # noqa: PLC0415

        if self.own_folder and (manifest := read_manifest(self.own_folder)):
            upgrade_database(self.own_folder, manifest)
        with self.answering():
            return MlflowClient(self.uri)

    @cached_property
    def backend(self) -> Backend:
        """The tables of runs."""
        if self.own_folder:
            return SqlBackend(self.own_folder, self.experiment_id)
        return ClientBackend(self.client, self.experiment_id)

    @cached_property
    def artifacts(self) -> Artifacts:
        """The files of runs, and the plans."""
        if self.own_folder:
            return FolderArtifacts(self.own_folder / ARTIFACTS)
        return ServerArtifacts(self.client, self.uri, self._experiment.artifact_location)

    def answering(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that turns any error of the database or the server into an `InputError`."""
        return answering(self._tracking_uri or str(self.folder))

    def set_experiment_tags(self) -> None:
        """Give the experiment the name by which it is found after a renaming, and the view that its pages open on."""
        self._tag_experiment(NAME_TAG, self._experiment.tags.get(NAME_TAG, self.name))
        self._tag_experiment(view.TAG, view.view())

    def _tag_experiment(self, key: str, value: str) -> None:
        if self._experiment.tags.get(key) != value:
            with self.answering():
                self.backend.tag_experiment(key, value)

    def rows(self) -> dict[str, Row]:
        """Return, by trial id, the row of each trial that has a run which has ended."""
        best = {trial_id: best_of(runs) for trial_id, runs in self.runs().items()}
        return {trial_id: row for trial_id, row in best.items() if row}

    def runs(self, trial_id: str | None = None) -> dict[str, list[Row]]:
        """Return, by trial id, a row for each run that is not deleted: of one trial, or of all."""
        by_trial = defaultdict(list)
        with self.answering():
            for run in self.backend.runs(trial_id):
                row = self._row_of(run) if is_of_a_trial(run) else None
                if row:
                    by_trial[row.trial_id].append(row)
        return dict(by_trial)

    def _row_of(self, run: StoredRun) -> Row | None:
        """Return a run's row, from its files if its tags are damaged. None if it has no files either."""
        row = row_of(run)
        if row is None and (stored := self.stored_trial(run.run_id)):
            return row_from_files(run, stored)
        return row

    def artifact(self, run_id: str | None, name: str) -> bytes | None:
        """Return a run's file as it is stored, or None if there is no such file or no run."""
        with self.answering():
            return self.artifacts.read(run_id, name) if run_id else None

    def stored_trial(self, run_id: str | None) -> StoredTrial | None:
        """Return a run's full settings, equations and result, or None if its files are gone."""
        about, result = self.artifact(run_id, TRIAL_FILE), self.artifact(run_id, RESULT_FILE)
        return StoredTrial.read({TRIAL_FILE: about, RESULT_FILE: result}) if about and result else None

    def curves(self, run_id: str | None) -> dict[str, list[float]]:
        """Return a run's training curves by their names, with `step` and `time`. Empty if its result is gone."""
        content = self.artifact(run_id, RESULT_FILE)
        return dict(migrate.result(json.loads(content))["curves"]) if content else {}

    def plans(self) -> dict[str, StoredPlan]:
        """Return what each sweep of the study last asked for, by its name, with any secret masked."""
        return {name: plan.without_secrets() for name, plan in self.plans_as_stored().items()}

    def plans_as_stored(self) -> dict[str, StoredPlan]:
        """Return the plans unmasked. They are for going on with their sweeps, and not for showing."""
        with self.answering():
            contents = self.artifacts.read_plans()
        return {Path(where).stem: read_plan(content, where) for where, content in contents.items()}

    def write_plan(self, name: str, plan: StoredPlan) -> None:
        """Store what a sweep asked for, in place of its earlier plan, so that the record shows what is missing."""
        content = plan.without_secrets().model_dump_json().encode()
        with self.answering():
            self.artifacts.write_plan(name, content)


def _own_experiment(folder: Path, manifest: Manifest, writing: bool) -> StoredExperiment:
    """Return the experiment in a folder's own database. For `writing`, the database is brought up to date."""
    if not (folder / DATABASE).is_file() and not has_results(folder):
        raise InputError(f"{folder} has no {DATABASE} yet: nothing has been recorded.")
    experiment = experiment_of_folder(folder, manifest.name)
    if writing:
        upgrade_database(folder, manifest)
        follow_move(folder, experiment.experiment_id)
    return experiment


def _experiment_on(uri: str, name: str, folder: Path, writing: bool) -> "Experiment":
    """Return a study's experiment on a server. For `writing`, it is made if it is missing."""
    client, experiment = experiment_on_server(uri, name, folder / ARTIFACTS if writing else None)
    if experiment is None:
        known = [study.name for study in studies(client)]
        raise InputError(f"{public_uri(uri)}: {unknown_name('study', name, known)}")
    found_format = experiment.tags.get(FORMAT_TAG, "")
    if found_format.isdigit():  # Anyone may have edited the tag.
        migrate.check_format(int(found_format), f"the study '{name}'")
    return experiment
