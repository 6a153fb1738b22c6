"""`python -m benchmarks.gpu`, as far as it goes without a card."""

import json
import re
import sys

import pytest

import analysis
from sweeps.commands.sweep import planned
from tests.helpers import ROOT, TINY
from tests.processes import run

WITHOUT_THE_REST = "import sys; sys.modules.update(dict.fromkeys(['ray', 'mlflow', 'optuna', 'typer', 'plotly']))\n"


def python(code, cwd):
    return run(sys.executable, "-c", WITHOUT_THE_REST + code, cwd=cwd, env={"PYTHONPATH": str(ROOT)})


@pytest.mark.slow
def test_it_checks_and_times_and_goes_on_after_an_engine_that_fails(tmp_path):
    flags = ["--device", "cpu", "--problems", "burgers_inverse", "--only", "nested", "cuda"]
    done = run(sys.executable, "-m", "benchmarks.gpu", *flags, cwd=tmp_path, env={"PYTHONPATH": str(ROOT)})
    assert done.code == 1 and "`eager`: agrees with autograd" in done.out, done.err
    assert re.search(r"burgers_inverse \| [\d.]+ \(1.0×\) \| FAILED: .*runs on a GPU only", done.out)


@pytest.mark.slow
def test_its_export_needs_only_the_core_and_holds_the_trials_of_the_preset(tmp_path):
    changes = TINY | {"seeds": 1, "steps": 2, "method": ["equal", "gw"], "statistic": "std", "engine": "eager"}
    code = f"""
import json, math, pathlib, torch, benchmarks.gpu
for _ in range(2):
    changes = json.loads({json.dumps(changes)!r})
    benchmarks.gpu.train_cells(["helmholtz"], torch.device("cpu"), pathlib.Path("a.csv"), math.inf, changes)
"""
    done = python(code, tmp_path)
    assert done.code == 0, done.err
    trials = analysis.load(tmp_path / "a.csv")
    expected = planned("paper", changes, {"problem": "helmholtz"}, tmp_path / "none").trials
    assert sorted(trials.trial_id) == sorted(trial.id for trial in expected) and (trials.error > 0).all()
