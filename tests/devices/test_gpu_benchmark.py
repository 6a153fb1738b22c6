"""`python -m benchmarks.gpu`, as far as it goes without a card."""

import contextlib
import fcntl
import json
import os
import re
import sys

import pytest

import dbpinn
from benchmarks import gpu, gpu_job
from sweeps.run.request import plan_sweep
from tests.helpers import CPU, ROOT, TINY
from tests.processes import run

A_BARE_CHECKOUT = """
import importlib.metadata, sys
sys.modules.update(dict.fromkeys(['ray', 'mlflow', 'optuna', 'typer', 'plotly']))
find = importlib.metadata.distribution
importlib.metadata.distribution = lambda name: find(name.replace("dbpinn", "not-installed"))
"""


def python(code, cwd):
    return run(sys.executable, "-c", A_BARE_CHECKOUT + code, cwd=cwd, env={"PYTHONPATH": str(ROOT)})


@pytest.mark.slow
def test_it_checks_and_times_and_goes_on_after_an_engine_that_fails(tmp_path):
    flags = ["--device", "cpu", "--problems", "burgers_inverse", "--only", "nested", "cuda"]
    done = run(sys.executable, "-m", "benchmarks.gpu", *flags, cwd=tmp_path, env={"PYTHONPATH": str(ROOT)})
    assert done.code == 1 and "`eager`: agrees with autograd" in done.out, done.err
    assert re.search(r"burgers_inverse \| [\d.]+ \(1.0×\) \| FAILED: .*runs on a GPU only", done.out)


def test_it_fails_if_nothing_was_checked_in_time(capsys):
    assert not gpu.check_and_time(CPU, ["helmholtz"], ["nested"], minutes=0)
    assert "`eager`: not in time" in capsys.readouterr().out


def test_it_counts_the_cores_of_its_job_and_not_the_hosts(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    assert gpu.processes_at_once(CPU) == 1


def test_no_job_can_be_timed_while_another_takes_any_step(monkeypatch, tmp_path):
    steps_beside_a_timing = []

    class Watching:
        def queue_step(self):
            with (tmp_path / "lock").open("a") as lock, contextlib.suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                steps_beside_a_timing.append(True)

        def wait(self):
            pass

    monkeypatch.setattr(gpu_job, "_Engine", lambda *_: Watching())
    assert gpu_job.timed("eager", "helmholtz", CPU, tmp_path / "lock") > 0
    assert not steps_beside_a_timing


@pytest.mark.slow
def test_its_export_needs_only_a_checkout_with_the_core_and_holds_the_trials_of_the_preset(tmp_path):
    changes = TINY | {"seeds": 1, "steps": 2, "method": ["equal", "gw"], "statistic": "std", "engine": "eager"}
    code = f"""
import json, math, pathlib, torch, benchmarks.gpu
for _ in range(2):
    changes = json.loads({json.dumps(changes)!r})
    benchmarks.gpu.train_cells(["helmholtz"], torch.device("cpu"), pathlib.Path("a.csv"), math.inf, changes)
"""
    done = python(code, tmp_path)
    assert done.code == 0, done.err
    trials = dbpinn.load(tmp_path / "a.csv")
    expected = plan_sweep("paper", changes, {"problem": "helmholtz"}, tmp_path / "none").trials
    assert sorted(trials.trial_id) == sorted(trial.id for trial in expected) and (trials.error > 0).all()
