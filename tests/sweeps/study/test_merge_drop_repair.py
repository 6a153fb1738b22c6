"""Merge, drop, restore and repair lose no finished trial and no model, and double none."""

import contextlib
import csv
import shutil
from collections import Counter

import numpy as np
import pytest

import dbpinn
from dbpinn import InputError
from sweeps.record.exports import read_export
from sweeps.record.run_writer import RunWriter
from sweeps.record.session import open_session
from sweeps.record.store import Record
from sweeps.run.request import plan_sweep
from sweeps.run.stored_plans import record_plan
from tests.helpers import TINY
from tests.processes import exported

SEEDS = range(3)
NAMES = "import dbpinn\n" + "".join(
    f"class M{number}(dbpinn.Method):\n    name = {name!r}\n" for number, name in enumerate(["mine", "Mine", "1e5"])
)


def train(out, seed=0, method="equal", plugins=(), **changes):
    return dbpinn.train("helmholtz", method, seed=seed, set=TINY | {"steps": 2} | changes, out=out, plugins=plugins).row


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keeping") / "source"
    for seed in SEEDS:
        train(folder, seed)
    folder.with_suffix(".csv").write_text(dbpinn.export(folder))
    return folder


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_at(call, monkeypatch):
    """The command ends at its so-manyth ending of a run, with that run begun and its files written."""
    end, calls = RunWriter._end, iter(range(call, -99, -1))

    def dying(*arguments):
        if next(calls) == 0:
            raise Killed
        return end(*arguments)

    with monkeypatch.context() as patch, contextlib.suppress(Killed):
        patch.setattr(RunWriter, "_end", dying)
        yield


def runs_of(study):
    record = Record.open(study)
    return record.client.search_runs([record.experiment_id])


@pytest.mark.parametrize("case", [0, *(pytest.param(case, marks=pytest.mark.slow) for case in range(1, 4))])
def test_random_commands_agree_with_a_simple_model(case, source, tmp_path, monkeypatch):
    """The model: by seed, whether the trial has its model. A dropped trial is put aside with that."""
    rng, study = np.random.default_rng(case), tmp_path / "study"
    present, dropped = {0: True}, {}
    train(study)
    commands = ["sweep", "killed sweep", "merge", "merge export", "drop", "restore", "repair", "killed repair"]
    for command in [*rng.permutation(commands), *rng.permutation(commands)]:
        seed = int(rng.choice(SEEDS))
        if command == "killed sweep" and seed not in present:
            with monkeypatch.context() as patch, contextlib.suppress(Killed):
                patch.setattr("sweeps.record.recorder.Recorder.send", lambda *_: (_ for _ in ()).throw(Killed))
                train(study, seed)
        elif command == "sweep":
            train(study, seed)
            present.setdefault(seed, True)
        elif command.startswith("merge"):
            dbpinn.merge([source if command == "merge" else source.with_suffix(".csv")], out=study)
            present = {seed: present.get(seed, False) or command == "merge" for seed in SEEDS}
        elif command == "drop" and present:
            seed = int(rng.choice(list(present)))
            (run,) = (run for run in runs_of(study) if run.data.params["seed"] == str(seed))
            assert dbpinn.drop(study, only={"seed": seed}) == 1
            dropped[seed] = run.info.run_id, present.pop(seed)
        elif command == "restore":
            for seed in dropped.keys() - present.keys():
                run_id, present[seed] = dropped.pop(seed)
                Record.open(study).client.restore_run(run_id)
        elif command.endswith("repair"):
            (study / "mlflow.db").rename(tmp_path / "lost.db")
            study = study.rename(tmp_path / f"study {rng.integers(10**9)}")  # MLflow keeps its connections by path.
            if command == "killed repair":
                with killed_at(0, monkeypatch):
                    dbpinn.repair(study)
                with pytest.raises(InputError, match=r"repair of .* is unfinished"):
                    train(study, seed)
            dbpinn.repair(study)
        runs = runs_of(study)
        assert Counter(int(run.data.params["seed"]) for run in runs) == Counter(present.keys()), command
        for run in runs:
            has_model = (study / "artifacts" / run.info.run_id / "artifacts" / "model.pt").exists()
            assert (run.info.status, has_model) == ("FINISHED", present[int(run.data.params["seed"])]), command


def test_drop_takes_only_what_is_named(cli, tmp_path):
    (tmp_path / "names.py").write_text(NAMES)
    for method in ("mine", "Mine", "1e5", "db"):
        train("study", method=method, plugins=["names.py"])
    assert cli("drop", "study", "--only", "statistic=none", "--yes").code == 2
    for name, left in (("mine", {"Mine", "1e5", "db"}), ("1e5", {"Mine", "db"}), ("mine", {"Mine", "db"})):
        cli("drop", "study", "--only", f"method={name}", "--yes")
        assert {row["method"] for row in exported("study")} == left
    cli("drop", "study", "--only", "method=DB", "--yes")
    assert train("next", init_from="study")["status"] == "finished"  # One model is left.


def test_a_source_that_lacks_a_file_is_named_and_its_trial_is_kept(source, tmp_path, caplog):
    copy = shutil.copytree(source, tmp_path / "copy")
    first, second, _ = sorted(copy.glob("artifacts/*/artifacts"))
    (first / "result.json").unlink(), (second / "model.pt").unlink()
    assert dbpinn.merge([copy], out=tmp_path / "all")["trials"] == 3
    assert f"{copy} lacks result.json" in caplog.text
    assert f"{copy} lacks model.pt" in caplog.text
    assert [row["l2re"] for row in exported(tmp_path / "all")] == [row["l2re"] for row in exported(source)]


@pytest.mark.parametrize("column", ["trial_id", "cell_id"])
def test_an_id_that_a_spreadsheet_rounded_is_mended_or_refused(column, source, tmp_path):
    rows = exported(source)
    with (tmp_path / "saved.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows([rows[0] | {column: "4.66961E+15"}, *rows[1:]])
    if column == "trial_id":
        assert list(read_export(tmp_path / "saved.csv").trial_id) == [row["trial_id"] for row in rows]
    else:
        with pytest.raises(InputError, match="row 2, column 'cell_id': a spreadsheet"):
            read_export(tmp_path / "saved.csv")


@pytest.mark.parametrize("named", ["names_of_mine", "installed file"])
def test_a_study_that_names_a_module_imports_it_only_when_trusted(named, tmp_path, monkeypatch):
    ran, packages = tmp_path / "ran", tmp_path / "packages"
    packages.mkdir()
    (file := packages / "names_of_mine.py").write_text(f"open({str(ran)!r}, 'w').close()\n{NAMES}")
    monkeypatch.syspath_prepend(packages)
    monkeypatch.setattr("sweeps.run.stored_plugins._INSTALLED", [packages])
    plugin = str(file) if named == "installed file" else named
    with open_session(tmp_path / "study", "study", None, None) as session:
        plan = plan_sweep({"problem": "wave", "method": "mine", "plugins": [plugin]}, None, None)
        record_plan(session, plan, plan.trials)
    ran.unlink()
    with pytest.raises(InputError, match="--trust-stored-code"):
        dbpinn.dry_run(tmp_path / "study")
    assert not ran.exists()
    assert dbpinn.dry_run(tmp_path / "study", trust_stored_code=True)["trials"] == 3


@pytest.mark.parametrize("place", ["study/code.py", "code.py"])
def test_a_handed_study_runs_no_code_unasked_and_ones_own_does(place, tmp_path):
    made, ran = tmp_path / "made", tmp_path / "ran"
    (made / "study").mkdir(parents=True)
    with open_session(made / "study", "study", None, None) as session:
        (made / place).write_text(f"open({str(ran)!r}, 'w').close()\n{NAMES}")
        plan = plan_sweep({"problem": "wave", "method": "mine", "plugins": [str(made / place)]}, None, None)
        record_plan(session, plan, plan.trials)
    assert dbpinn.dry_run(made / "study")["trials"] == 3
    ran.unlink()
    handed = made.rename(tmp_path / "handed")
    with pytest.raises(InputError, match="--trust-stored-code"):
        dbpinn.dry_run(handed / "study")
    assert not ran.exists()
    assert dbpinn.dry_run(handed / "study", trust_stored_code=True)["trials"] == 3
    assert ran.exists()
