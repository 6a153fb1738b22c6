"""What the commands print, and how they exit."""

import io
import json

import pandas as pd
import pytest

from dbpinn_core.problems.suites import MODULES
from tests.helpers import EXAMPLES, outside_file

TRAIN = ["train", "--problem", "wave", "--method", "gw", "--set", "steps=3", "--set", "test_points=100"]
ILL_POSED = (EXAMPLES / "heat_robin.py").read_text().replace("u.diff(t), u", "u.diff(t, 2), u").replace("exact=", "# ")


def test_train_prints_its_row(cli):
    row = json.loads(cli(*TRAIN, "--alpha", "1e-2", "--seed", 4, "--json").out)
    assert (row["status"], row["steps"], row["alpha"], row["seed"]) == ("finished", 3, 0.01, 4)
    assert row["seconds_per_step"] == pytest.approx(row["seconds"] / 3)
    assert cli("export", "results/train").out.startswith(
        "trial_id,problem,method,statistic,alpha,seed,recipe,status,l2re,mae,seconds,"
    )


def test_a_trial_that_diverges_is_a_result_and_no_failure(cli):
    done = cli(*TRAIN, "--set", "lr=1e30", "--json")
    assert done.code == 0
    assert json.loads(done.out)["status"] == "diverged"
    assert json.loads(done.out)["l2re"] is None
    counts = json.loads(cli("status", "results/train", "--json").out)
    assert (counts["trials"], counts["finished"], counts["diverged"]) == (1, 0, 1)


def test_predict_reads_points_and_warns_of_those_outside(cli, tmp_path):
    cli(*TRAIN)
    (tmp_path / "points.csv").write_text("T;X\n0,5;0,25\n0,5;7\n")
    columns = ["--derivative", "u_tt", "--derivative", "u_xx", "--residual"]
    done = cli("predict", "results/train", "--points", "points.csv", *columns)
    frame = pd.read_csv(io.StringIO(done.out))
    assert frame.x.tolist() == [0.25, 7]
    assert "1 of 2 points lie outside" in done.err
    assert frame.residual.tolist() == pytest.approx((frame.u_tt - 4 * frame.u_xx).tolist(), rel=1e-4)


def test_predict_chooses_by_settings_and_draws(cli, tmp_path):
    for width in (4, 5):
        cli(*TRAIN, "--set", f"width={width}")
    assert "width=5" in cli("predict", "results/train", "--only", "method=gw").err
    assert cli("predict", "results/train", "--only", "width=5", "--plot", "a.pdf").out == ""
    assert (tmp_path / "a.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "quickstrat"], "Did you mean 'quickstart'"),
        (["sweep", "quickstart", "--set", "steps"], "write KEY=VALUE"),
        (["sweep", "quickstart", "--set", "steps=-1"], "--set steps: -1 is not allowed"),
        (["sweep", "quickstart", "--only", "problem=wave"], "selects no trial"),
        (["sweep", "quickstart", "--gpus-per-trial", "2"], "can never be met"),
        (["sweep", "quickstart", "--storage", "s3://key:secret@bucket"], "--storage s3://"),
        (["submit", "quickstart"], "needs --storage"),
        (
            ["submit", "quickstart", "--storage", "x", "--tracking-uri", "http://a:secret@127.0.0.1:9"],
            "holds a password",
        ),
        (["fetch", "quickstart"], "needs the --tracking-uri or the --storage"),
        ([*TRAIN, "--alpha", "2"], "alpha: 2.0 is not allowed"),
        ([*TRAIN, "--alpha", "0.1", "--set", "alpha=0.2"], "alpha: is given twice"),
        ([*TRAIN, "--recipe", "fsat"], "Did you mean 'fast'"),
        ([*TRAIN, "--plugin", "absent.py"], "no such file"),
        ([*TRAIN, "--device", "tpu"], "not available"),
    ],
)
def test_bad_flags_exit_2_and_create_nothing(arguments, message, cli, tmp_path):
    done = cli(*arguments)
    assert done.code == 2
    assert message in done.err
    assert "secret" not in done.err
    assert list(tmp_path.iterdir()) == []


def test_init_writes_a_sweep_that_can_run_and_overwrites_nothing(cli):
    assert cli("init", "mine").code == 0
    assert cli("init", "mine").code == 2
    assert json.loads(cli("sweep", "mine/sweep.yaml", "--dry-run", "--json").out)["trials"] == 9


@pytest.mark.parametrize("example", ["diffusivity", "wave", "rod_si"])
def test_init_from_an_example_and_a_list_without_brackets(example, cli):
    assert cli("init", "--example", example).code == 0
    done = cli("sweep", f"{example}/sweep.yaml", "--set", "method=db,gw", "--dry-run", "--json")
    assert json.loads(done.out)["trials"] == 6


def test_list_has_the_built_in_names_and_the_users(cli):
    listing = json.loads(cli("list", "--plugin", EXAMPLES / "geometric_method.py", "--json").out)
    assert set(listing["problems"]) == set(MODULES)
    assert {"db", "geometric"} <= set(listing["methods"])
    assert "paper-fast" in listing["presets"]
    assert "degree" in listing["networks"]["kan"]


def test_templates_are_copied_into_a_new_folder_only(cli, tmp_path):
    assert cli("templates", "deploy").code == 0
    assert (tmp_path / "deploy/slurm.sbatch").exists()
    assert cli("templates", "deploy").code == 2


def test_check_and_train_give_the_same_warning(cli, tmp_path):
    (tmp_path / "own.py").write_text(ILL_POSED)
    checked = json.loads(cli("check", "own.py", "--json", "--plot").out)
    (warning,) = checked["warnings"]
    assert "order 2 in t" in warning
    assert checked["time"] == "t"
    assert (tmp_path / "plot.png").exists()
    assert f"Warning: {warning}" in cli("check", "own.py").out
    assert not (tmp_path / "results").exists()

    done = cli("train", "--plugin", "own.py", "--problem", "heat_robin", "--set", "steps=3", "--json")
    first, second = json.loads(done.out)["warnings"]
    assert done.code == 0
    assert first == warning
    assert warning in done.err
    assert second.startswith("Not converged")
    assert "Not converged" in cli("export", "results/train").out
    cli("report", "results/train", "--no-figures")
    assert "did not converge" in (tmp_path / "results/train/report/index.html").read_text()


def test_pinnacles_references_come_from_a_named_folder(cli, monkeypatch):
    monkeypatch.delenv("DBPINN_REFERENCES", raising=False)
    train = "train", "--problem", "burgers_1d", "--set", "steps=2", "--json"
    without = cli(*train)
    assert "held-out score stands in" in without.err
    assert json.loads(without.out)["l2re"] is None
    assert "holds no burgers1d.dat" in cli(*train, "--set", "references=.").err
    row = json.loads(cli(*train, "--set", f"references={outside_file('data', 'pinnacle')}").out)
    assert row["l2re"] == pytest.approx(row["l2re_own_solver"], rel=0.1)
    assert row["trial_id"] not in without.out
