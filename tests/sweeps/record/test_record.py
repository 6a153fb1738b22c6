"""Single trials and the record, against real MLflow."""

import json
import shutil
import signal
import sqlite3
import time
from contextlib import closing, suppress
from dataclasses import replace

import pytest
import torch
from mlflow import MlflowClient
from mlflow.entities import ViewType
from pyarrow.fs import LocalFileSystem, SubTreeFileSystem

import dbpinn
from dbpinn import InputError
from dbpinn_core.training.trainer import Trainer
from sweeps.record import STUDY_FORMAT
from sweeps.record.artifacts import FolderArtifacts
from sweeps.record.run_writer import RunWriter
from sweeps.record.runs import CURVE
from sweeps.record.session import open_session
from sweeps.record.spool import Spool
from sweeps.record.store import Record
from sweeps.record.stored_trial import StoredTrial
from sweeps.run.request import plan_sweep
from sweeps.support import storage
from sweeps.support.storage import Folder
from tests.helpers import TINY
from tests.processes import exported


def train(out, **changes):
    return dbpinn.train("klein_gordon", "db", set=TINY | {"steps": 5} | changes, out=out).row


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record") / "a study, 100% ü"
    train(folder)
    return folder


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def test_a_trial_is_one_run_with_settings_curves_figures_model_and_provenance(original):
    record = Record.open(original)
    (run,) = record.client.search_runs([record.experiment_id])
    assert (run.info.status, run.info.run_name[:13]) == ("FINISHED", "seed 0 db/std")
    assert {"steps": "5", "statistic": "std", "lr": "0.01", "seed": "0"}.items() <= run.data.params.items()
    assert {"dbpinn.version.torch", "dbpinn.device", "dbpinn.threads", "dbpinn.format"} <= run.data.tags.keys()
    for curve in ("error", *(f"{kind}.{term}" for kind in ("loss", "weight") for term in ("residual", "bc", "ic"))):
        assert sorted(m.step for m in record.client.get_metric_history(run.info.run_id, f"curve/{curve}")) == list(
            range(6)
        )
    assert {a.path for a in record.client.list_artifacts(run.info.run_id)} == {
        "model.pt",
        "fields.npz",
        "solution.png",
        "trial.json",
        "result.json",
    }
    assert float(exported(original)[0]["l2re"]) == run.data.metrics["l2re"]


def test_a_moved_study_reads_unchanged_and_can_be_extended(study, original):
    before = (study / "mlflow.db").read_bytes()
    assert len(dbpinn.predict(study, grid=3)) == 9
    assert (study / "mlflow.db").read_bytes() == before
    assert train(study)["run_id"] == exported(original)[0]["run_id"]
    train(study, width=5)
    runs = MlflowClient(f"sqlite:///{study}/mlflow.db").search_runs(["1"])
    assert [run.info.artifact_uri.startswith(study.as_uri()) for run in runs] == [True, True]
    assert len(exported(original)) == 1


def test_a_failed_trial_is_a_result_and_is_replaced_when_it_runs_again(study, monkeypatch):
    def exhausted(*_):
        raise torch.OutOfMemoryError("CUDA out of memory")

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "advance", exhausted)
        assert train(study, width=5)["status"] == "failed"
    assert "a larger --gpus-per-trial" in next(iter(dbpinn.status(study)["failures"].values()))
    assert dbpinn.summarize(dbpinn.load(study)).broke_down.sum() == 0
    assert train(study, width=5)["status"] == "finished"
    assert [len(runs) for runs in Record.open(study).runs().values()] == [1, 1]


def test_a_run_whose_writing_was_cut_short_counts_for_nothing(study):
    with closing(sqlite3.connect(study / "mlflow.db")) as database, database:
        database.execute("UPDATE runs SET status = 'RUNNING'")
    assert exported(study) == []
    train(study)
    with closing(sqlite3.connect(study / "mlflow.db")) as database:
        assert sorted(database.execute("SELECT status, lifecycle_stage FROM runs")) == [
            ("FINISHED", "active"),
            ("KILLED", "deleted"),
        ]


def test_a_newer_format_is_refused_and_left_untouched(study, cli):
    manifest = study / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": STUDY_FORMAT + 1, "novelty": 1}))
    before = {path: path.is_file() and path.read_bytes() for path in study.rglob("*")}
    for command in (["status", study], ["report", study], ["ui", study], ["sweep", "quickstart", "--out", study]):
        done = cli(*command)
        assert done.code == 2
        assert "Upgrade dbpinn" in done.err
    assert before == {path: path.is_file() and path.read_bytes() for path in study.rglob("*")}


def test_a_database_of_an_older_mlflow_is_backed_up_before_it_is_upgraded(study):
    manifest, before = study / "study.json", (study / "mlflow.db").read_bytes()
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"mlflow": "3.0.0"}))
    assert len(exported(study)) == 1
    assert not list(study.glob("*.backup"))
    train(study)
    assert (study / "mlflow.db.3.0.0.backup").read_bytes() == before


def test_a_deleted_experiment_says_how_to_restore_it(study):
    MlflowClient(f"sqlite:///{study}/mlflow.db").delete_experiment("1")
    with pytest.raises(InputError, match="mlflow experiments restore"):
        train(study)


@pytest.mark.parametrize("command", ["status", "export", "report", "ui", "predict"])
def test_a_mistyped_folder_is_an_error_and_creates_nothing(command, study, cli):
    done = cli(command, "movd")
    assert done.code == 2
    assert "Did you mean 'moved'" in done.err
    assert cli(command, "x", "--tracking-uri", "sqlite:///none.db").code == 2
    assert list(study.parent.iterdir()) == [study]


def test_a_truncated_checkpoint_falls_back_to_the_one_before(tmp_path):
    spool = Spool(Folder(tmp_path), "t")
    for state in (b"one", b"two", b"three"):
        spool.save_checkpoint(state)
    assert Spool(Folder(tmp_path), "t").latest_checkpoint() == b"three"
    (newest,) = [path for path in (tmp_path / "trials/t").iterdir() if path.read_bytes().endswith(b"three")]
    newest.write_bytes(newest.read_bytes()[:-1])
    assert Spool(Folder(tmp_path), "t").latest_checkpoint() == b"two"


@pytest.mark.parametrize(
    "edit",
    [
        {"status": "good", "format": "A4", "trial_id": "mine", "cell": "?"},
        {"dbpinn.status": "diverged"},
        {"dbpinn.format": "9", "dbpinn.cell": "{"},
        {"dbpinn.trial_id": None, "dbpinn.status": None},
    ],
)
def test_no_edit_of_a_runs_tags_loses_its_result(edit, study):
    before, client = exported(study), MlflowClient(f"sqlite:///{study}/mlflow.db")
    for key, value in edit.items():
        client.set_tag(before[0]["run_id"], key, value) if value else client.delete_tag(before[0]["run_id"], key)
    assert train(study)["run_id"] == before[0]["run_id"]
    assert exported(study) == before


def test_a_renamed_experiment_is_still_the_study(study, tmp_path):
    before, uri = exported(study), f"sqlite:///{study}/mlflow.db"
    MlflowClient(uri).rename_experiment("1", "my best runs")
    assert exported("train", tracking_uri=uri) == before
    MlflowClient(uri).delete_experiment_tag("1", "dbpinn.name")  # As a study of the first release is.
    assert exported(study) == before
    assert train(study)["run_id"] == before[0]["run_id"]


def test_a_study_may_be_named_default_and_two_drivers_may_create_one(tmp_path, monkeypatch):
    with open_session(tmp_path / "a", "Default", None, None) as session:
        assert session.record.experiment_id == "1"
    create, uri = MlflowClient.create_experiment, f"sqlite:///{tmp_path}/a/mlflow.db"

    def after_another_driver(self, *arguments):
        create(self, *arguments)
        return create(self, *arguments)

    monkeypatch.setattr(MlflowClient, "create_experiment", after_another_driver)
    with open_session(tmp_path / "b", "shared", uri, None) as session:
        assert session.record.experiment_id == "2"


def test_an_artifact_store_that_is_down_costs_one_run_and_few_tries(study, monkeypatch):
    tries, put = [], FolderArtifacts.write

    def down_for_a_while(self, *arguments):
        tries.append(time.monotonic())
        if len(tries) < 4:
            raise OSError("the store is down")
        put(self, *arguments)

    monkeypatch.setattr(FolderArtifacts, "write", down_for_a_while)
    assert train(study, width=5)["status"] == "finished"
    assert tries[3] - tries[0] >= 0.5 + 1 + 2
    assert len(MlflowClient(f"sqlite:///{study}/mlflow.db").search_runs(["1"], run_view_type=ViewType.ALL)) == 2


@pytest.mark.parametrize("lost", [1, 2, 4])
def test_a_write_that_went_through_but_was_not_confirmed_stores_each_point_once(study, monkeypatch, lost):
    train(study)  # Its artifacts' addresses follow the move.
    record = Record.open("train", f"sqlite:///{study}/mlflow.db", writing=True)
    (done,) = record.rows().values()
    files = {name: record.artifact(done.run_id, name) for name in ("trial.json", "result.json")}
    stored = StoredTrial.read(files)
    steps = list(range(1000))  # More than one batch holds, in each of the two writes.
    curves = {"step": steps, "time": steps, "error": steps, "loss.bc": steps}
    stored = replace(stored, result=stored.result.model_copy(update={"curves": curves}))
    calls, log_batch = [], record.client.log_batch

    def losing_one_answer(*arguments, **options):
        log_batch(*arguments, **options)
        calls.append(1)
        if len(calls) == lost:
            time.sleep(0.002)  # The next try comes at another millisecond.
            raise OSError("the connection broke")

    monkeypatch.setattr(record.client, "log_batch", losing_one_answer)
    writer = RunWriter(record)
    run = writer.begin(stored.trial, "study")
    with suppress(OSError):
        writer.extend(run, {name: values[:500] for name, values in curves.items()})
    with suppress(OSError):
        writer.finish(run, stored, files)
    writer.finish(run, stored, files)
    assert len(calls) > lost
    for name in record.client.get_run(run.run_id).data.metrics:
        stored = sorted(point.step for point in record.client.get_metric_history(run.run_id, name))
        assert stored == steps if name.startswith(CURVE) else len(stored) == 1


def test_a_run_that_a_killed_driver_left_running_is_taken_out(study):
    record = Record.open(study)
    RunWriter(record).begin(plan_sweep("quickstart", None, None).trials[0], "study")
    assert len(exported(study)) == 1
    with open_session(study, "any", None, None):
        assert [run.info.status for run in record.client.search_runs(["1"])] == ["FINISHED"]


def test_google_storage_by_a_file_system_of_the_same_interface(tmp_path, monkeypatch):
    """A bucket has no folders, so here they are made beforehand."""
    monkeypatch.setattr(storage, "_google", lambda: SubTreeFileSystem(str(tmp_path), LocalFileSystem()))
    (tmp_path / "bucket/work/study/trials/t").mkdir(parents=True)
    bucket = storage.open_storage("gs://bucket/work/", "study")
    Spool(bucket, "t").save_checkpoint(b"state")
    assert (Spool(bucket, "t").latest_checkpoint(), bucket.children("trials")) == (b"state", ["t"])
    Spool(bucket, "t").clear()
    assert (Spool(bucket, "t").latest_checkpoint(), bucket.children("trials")) == (None, [])


def test_ctrl_c_in_the_middle_of_a_step_keeps_a_checkpoint_that_goes_on_to_the_same_result(tmp_path, monkeypatch):
    expected, log = train(tmp_path / "undisturbed", steps=40)["l2re"], Trainer.log

    def interrupted(self, *arguments):
        if self.stepper.step == 7:
            signal.raise_signal(signal.SIGINT)
        log(self, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "log", interrupted)
        patch.setattr("sweeps.worker.training_worker.SLICE_SECONDS", 0)
        train(tmp_path / "study", steps=40)
    row = train(tmp_path / "study", steps=40)
    assert row["l2re"] == expected
    assert json.loads(Record.open(tmp_path / "study").artifact(row["run_id"], "result.json"))["resumed_at"] == [8]


def test_a_picture_that_cannot_be_drawn_costs_neither_the_result_nor_the_model(study, monkeypatch, caplog):
    def broken(*_):
        raise ValueError("no font")

    monkeypatch.setattr("dbpinn_core.scoring.pictures.trial.draw_trial", broken)
    row = train(study, width=5)
    assert row["status"] == "finished"
    assert Record.open(study).artifact(row["run_id"], "model.pt")
    assert "could not be drawn: ValueError('no font')" in caplog.text
