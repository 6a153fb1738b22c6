"""A trial's error is the worst of its fields and constants, in its result, its curve and a solver's answer."""

import math

import numpy as np
import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.answers import Answers
from dbpinn_core.scoring.result import score, trial_error
from tests.helpers import settings_for, tiny, trained


@pytest.mark.parametrize(
    ("metrics", "error"),
    [
        ({"l2re": 0.1, "identified_error.a": 0.3, "identified_error.b": 0.2}, 0.3),
        ({"l2re": 0.1, "l2re_worst": 0.4, "identified_error.a": 0.3}, 0.4),
        ({"identified_error.of_another_problem": math.nan, "l2re": 0.1}, 0.1),
        ({"held_out": 0.05}, 0.05),
    ],
)
def test_verdicts_and_searches_take_the_worst_error(metrics, error):
    assert trial_error({"status": "finished", **metrics}) == error
    assert score(metrics) == error


def test_the_curve_follows_the_constants():
    result = trained(tiny("burgers_inverse", observation_points=8)).result()
    viscosity = np.array(result.curves["value.C2"])

    assert result.curves["error"] == pytest.approx(abs(viscosity / (0.01 / math.pi) - 1))
    assert result.curves["error"][-1] == trial_error({"status": "finished", **result.metrics})
    assert result.curves["l2re"][-1] < result.curves["error"][-1]


def test_the_curve_follows_the_worst_field():
    result = trained(tiny("kovasznay_40")).result()
    assert result.curves["error"][-1] == pytest.approx(result.metrics["l2re_worst"], rel=1e-4)
    assert result.curves["l2re"][-1] == pytest.approx(result.metrics["l2re"], rel=1e-4)


def test_a_solver_that_leaves_out_a_constant_is_scored_at_its_start(tmp_path):
    answers = Answers(Catalog().bound(settings_for(problem="burgers_inverse")), test_points=100)
    np.savez(tmp_path / "answer.npz", u=np.zeros_like(answers.points["x"]), C1=1.1)
    metrics = answers.metrics(tmp_path / "answer.npz")

    assert metrics["identified_error.C1"] == pytest.approx(0.1)
    assert metrics["identified_error.C2"] == pytest.approx(0.2 / (0.01 / math.pi) - 1)
    assert "identified.C2" not in metrics
