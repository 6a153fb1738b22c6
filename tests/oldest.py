"""The quickstart, a resume and a report on the oldest Ray and MLflow that dbpinn admits: make test-oldest"""

import json
import os

import mlflow
import ray

from tests.processes import run
from tests.sweeps.tune.test_local_ray import ON_RAY, UNSET, assert_loopback_only, traced


def test_the_quickstart_a_resume_and_a_report(tmp_path):
    assert all(package.__file__.startswith(os.environ["PYTHONPATH"]) for package in (ray, mlflow))
    command = ["dbpinn", "sweep", "quickstart", *ON_RAY, "--json", "--set"]
    first = run(*traced(tmp_path / "trace"), *command, "seeds=1", cwd=tmp_path, env=UNSET)
    assert first.code == 0, first.err
    assert_loopback_only(tmp_path / "trace")
    second = run(*command, "seeds=2", cwd=tmp_path)
    assert [json.loads(second.out)[count] for count in ("trained", "finished")] == [3, 6], second.err
    assert run("dbpinn", "report", "results/quickstart", cwd=tmp_path).code == 0
