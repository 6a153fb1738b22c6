"""What is asked for either takes effect, or is named as having none."""

import pytest
from sympy import Eq, sin

from dbpinn import InputError, Problem, boundary, coordinates, field, observed, on, parameter
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import SETTING_KEYS
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.training.trainer import Trainer
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.warnings import warnings_about
from sweeps.run.request import plan_sweep
from tests.helpers import CPU, TINY, trained

x, t = coordinates(x=(0, 1), t=(0, 1))
u, w = field("u", x, t), field("w", x)
HEAT = Problem(
    equations=[Eq(u.diff(t), u.diff(x, 2) / parameter("time", 10))],
    conditions={"ends": boundary().holds(Eq(u, 1)), "start": on(t=0).holds(Eq(u, 2 + sin(7 * x)))},
)
ROD = Problem(
    equations=[Eq(w.diff(x, 2), -w)],
    conditions={"end": on(x=0).holds(Eq(w, 0)), "seen": observed()},
    exact={w: sin(x)},
)
BASE = TINY | {"method": "db", "steps": 3, "warmup": 0, "batch": 16, "update_every": 1, "observation_points": 8}
BASE |= {"optimizer": "adam"}
CHANGES = {
    **{"method": "gw", "recipe": "paper", "seed": 1, "stages": "adam:1/soap:2", "lr_factor": 2, "max_seconds": 1e-9},
    **{"hard_conditions": True, "scaling": "none", "keep_zero": True, "network": "modified_mlp", "width": 7},
    **{"depth": 1, "activation": "sin", "gain": 2, "periodic_inputs": True, "fourier_features": 2, "fourier_scale": 3},
    **{"data_frequencies": True, "subtract_singular": True, "subtract_corners": True, "corner_modes": True},
    **{"stretch_layers": True, "layer_thickness": 0.1, "window_tolerance": 0.1, "early_effort": 2, "causality": 1},
    **{"interior_points": 41, "boundary_points": 8, "initial_points": 10, "points_growth": 2, "noise": 0.1},
    **{"observation_points": 9, "hold_out": False, "sampling": "sobol", "boundary_sampling": "uniform", "batch": 8},
    **{"resample_every": 1, "sampler": "r3", "split_conditions": False, "precision": "float64", "engine": "nested"},
    **{"test_points": 64, "metrics": ["max_error"], "estimate": True, "windows": 2, "threads": 2, "tf32": True},
    **{"optimizer": "soap", "steps": 4, "lr": 0.003, "beta1": 0.5, "beta2": 0.5, "warmup": 2, "schedule": "constant"},
    **{"decay": 0.5, "decay_every": 1},
}
BESIDE = {"tf32": {"precision": "float64"}, "sampler": {"sample_every": 1}}
"""What a change is tried with. On a CPU, `tf32` is left as it is, since the same plan may run on a GPU."""
TRIED_BELOW = {"problem", "parameters", "init_from"}
TRIED_ELSEWHERE = {"solver", "statement", "curriculum", "time_units"}
"""In test_solvers.py and test_tracks.py."""


def result_of(problem, asked):
    plan = plan_sweep({"problem": problem, "seed": 0} | BASE | asked, None, None)
    result = trained(Trainer(plan.trials[0].settings, plan.catalog, CPU)).result()
    figures = {name: value for name, value in result.metrics.items() if not name.startswith(("seconds", "error_after"))}
    return figures, result.provenance["engine"], result.provenance["threads"]


def test_no_setting_escapes():
    assert set(CHANGES) | TRIED_BELOW | TRIED_ELSEWHERE == set(SETTING_KEYS) | set(
        options_model(Catalog().optimizer("adam")).model_fields
    )


@pytest.fixture(scope="module")
def unchanged():
    return {problem: result_of(problem, {}) for problem in (HEAT, ROD)}


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_changes_the_result_or_is_named(key, unchanged, caplog):
    trained = 0
    for problem in (HEAT, ROD):
        before = result_of(problem, BESIDE[key]) if key in BESIDE else unchanged[problem]
        caplog.clear()
        try:
            after = result_of(problem, BESIDE.get(key, {}) | {key: CHANGES[key]})
        except InputError as refusal:
            assert key in str(refusal) or "reference" in str(refusal)
            continue
        assert (after == before) == (f"`{key}` has no effect" in caplog.text), problem
        trained += 1
    assert trained > 0, "both problems refuse it, so nothing was checked"


def test_the_problem_its_parameters_and_a_stored_model_change_the_result(unchanged, tmp_path):
    assert unchanged[HEAT] != unchanged[ROD]
    assert result_of(HEAT, {"parameters.time": 7}) != unchanged[HEAT]
    plan = plan_sweep({"problem": ROD} | BASE, None, None)
    (tmp_path / "m.pt").write_bytes(model_bytes(trained(Trainer(plan.trials[1].settings, plan.catalog, CPU)).model))
    assert result_of(ROD, {"init_from": str(tmp_path / "m.pt")}) != unchanged[ROD]


def test_an_ignored_axis_makes_one_cell(caplog):
    plan = plan_sweep({"problem": "helmholtz", "seeds": 1, "decay": [0.1, 0.5, 0.9]}, None, None)
    assert len(plan.trials) == 1
    assert "`decay` has no effect on any of these trials" in caplog.text


def test_a_contender_is_named_by_what_takes_effect(caplog):
    typed = "optimizer=adam+stages.1.optimizer=lbfgs"
    sweep = {"problem": "helmholtz", "contender": [typed, "db"], "settle": {"methods": typed, "against": "db"}}
    plan = plan_sweep(sweep, None, None)
    assert [str(point.request.contender) for point in plan.points] == ["optimizer=adam", "db"]
    assert list(map(str, plan.sweep.settle.methods)) == ["optimizer=adam"]
    assert "`stages.1.optimizer` has no effect on the contender" in caplog.text
    assert "write stages=adam:2000/lbfgs:500" in caplog.text


def test_a_key_of_only_that_no_trial_has_is_named(caplog):
    plan_sweep({"problem": "wave", "method": "equal"}, None, {"statistic": "std"})
    assert "`--only statistic` has no effect" in caplog.text


def test_a_comparison_warns_of_a_contender_that_comes_to_nothing():
    sweep = {"problem": "helmholtz", "contender": ["decay=0.5", "db"], "settle": {"against": "db"}}
    warnings = warnings_about(ComparisonCampaign(plan_sweep(sweep, None, None)))
    assert any("is the same as db" in warning for warning in warnings)


def test_a_contender_in_capitals_is_named_by_what_takes_effect():
    typed = "optimizer=Adam+stages.1.optimizer=lbfgs"
    sweep = {"problem": "helmholtz", "contender": [typed, "db"], "settle": {"methods": typed, "against": "db"}}
    plan = plan_sweep(sweep, None, None)
    assert [str(point.request.contender) for point in plan.points] == ["optimizer=adam", "db"]
    assert list(map(str, plan.sweep.settle.methods)) == ["optimizer=adam"]


def test_an_ignored_key_of_a_searched_contender_is_named(caplog):
    search = {"space": {"contender": ["equal+alpha=0.5", "gw"]}}
    plan_sweep({"problem": "helmholtz", "search": search}, None, None)
    assert caplog.text.count("`alpha` has no effect on the contender") == 1


def test_a_shared_key_is_named_once_although_a_contender_is_renamed(caplog):
    plan_sweep({"problem": "helmholtz", "contender": "equal+alpha=0.5", "causality": 1}, None, None)
    assert caplog.text.count("`causality` has no effect") == 1
