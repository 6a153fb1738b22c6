"""Whole trials: recipes, repeatability, resuming, scoring and devices."""

import io
import pickle
import platform
import subprocess

import numpy as np
import pytest
import sympy
import torch

from dbpinn import InputError, Problem, coordinates, field, observed, on
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.engines.base import Request
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.scoring.held_out import HeldOut
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.training.building import build_stepper
from tests.helpers import METHODS, TINY, points_for, program, settings_for, tiny, trained, trainer_for

PAPER = {
    # depth, width, interior points, sampling, steps, (decay, every), update_every, gw's α, points of the conditions
    "klein_gordon": (3, 50, 10_000, "uniform", 20_000, (0.1, 10_000), 100, 0.5, [1000] * 3),
    "wave": (5, 500, 20_000, "uniform", 80_000, (0.9, 2000), 50, 0.1, [1250, 1250, 2500, 2500]),
    "helmholtz": (4, 50, 20_000, "uniform", 30_000, (0.1, 10_000), 10, 0.5, [100] * 4),
    "allen_cahn": (4, 128, 20_000, "latin_hypercube", 80_000, None, 100, 0.1, [100, 512]),
    "burgers_inverse": (8, 20, 10_000, "latin_hypercube", 5000, None, 10, 0.1, [100, 100, 100, 300]),
    "cavity": (3, 50, 20_000, "latin_hypercube", 40_000, None, 10, 0.1, [100] * 4),
}


@pytest.mark.parametrize("name", SUITES["paper"])
def test_the_paper_recipe(name):
    s = settings_for(problem=name, method="gw", recipe="paper")
    adam, sizes = s.stages[0], [len(own.sides[0]) for own in points_for(bind(Catalog().problem(name)), s).sets]
    decay = (adam.decay, adam.decay_every) if adam.schedule == "step" else None
    assert (
        s.depth,
        s.width,
        sizes[0],
        s.sampling,
        adam.steps,
        decay,
        s.options["update_every"],
        s.options["alpha"],
        sizes[1:],
    ) == PAPER[name]
    assert (adam.optimizer, adam.lr, adam.warmup, s.gain, s.activation, s.precision, s.batch) == (
        "adam",
        1e-3,
        0,
        5 / 3,
        "tanh",
        "float32",
        None,
    )
    assert (adam.beta1, adam.beta2) == (0.99 if name == "burgers_inverse" else 0.9, 0.999)
    assert not Catalog().problem(name).exact or s.test_points == 1001**2
    later = [{"optimizer": "lbfgs", "steps": 5000, "lr": 0.1, "history": 100, "tolerance": 1e-23}] * (
        name == "burgers_inverse"
    )
    assert [stage.model_dump() for stage in s.stages[1:]] == later


@pytest.mark.parametrize("method", ["equal", "uncertainty", "self_adaptive", "gw", "db"])
@pytest.mark.parametrize("name", SUITES["paper"])
def test_only_the_paper_recipe_treats_methods_differently(name, method):
    paper = settings_for(problem=name, method=method, recipe="paper")
    assert paper.split_conditions == (method == "db" or name not in ("helmholtz", "cavity"))
    guards = (1, 1e8) if name == "wave" else (1, None) if (name, method) == ("helmholtz", "gw") else (None, None)
    assert (paper.options.get("guard_min"), paper.options.get("guard_max")) == (
        guards if method in ("gw", "db") else (None, None)
    )
    assert paper.options.get("initial_scale", 1) == (100 if (name, method) == ("allen_cahn", "self_adaptive") else 1)
    fast = [settings_for(problem=name, method=m).model_dump(exclude={"method", "options"}) for m in (method, "db")]
    assert fast[0] == fast[1]


def test_methods_that_share_a_seed_share_parameters_points_and_batches():
    def start(**asked):
        stepper = tiny("helmholtz", recipe="paper", **asked).stepper
        return [stepper.theta, *(block.table for block in stepper.objective.blocks), stepper.probe().drawn[0]]

    torch.testing.assert_close(start(method="db"), start(method="self_adaptive"), rtol=0, atol=0)
    assert not any(map(torch.equal, start()[:2], start(seed=1)[:2]))


def test_a_result_does_not_depend_on_the_state_of_the_process():
    expected = trained(tiny(steps=20)).model.theta
    torch.manual_seed(9)
    torch.set_default_dtype(torch.float64)
    try:
        trained(tiny("wave", method="rba"))
        assert torch.equal(trained(tiny(steps=20)).model.theta, expected)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("method", METHODS)
def test_resuming_is_exact_at_every_step_of_every_stage(method):
    kind = METHODS[method]
    names = ["adam", "soap", *["lbfgs", "ssbroyden"] * kind.has_loss, *["gauss_newton"] * kind.by_term]
    stages = [{"optimizer": name, "steps": 4} | ({"refresh_every": 2} if name == "soap" else {}) for name in names]
    stages = [stage | {"redraw_every": 3} if stage["optimizer"] == "ssbroyden" else stage for stage in stages]
    asked = {
        "method": method,
        "stages": stages,
        "update_every": 2,
        "resample_every": 3,
        "engine": "native",
        "remember": 0.5,
    }
    whole, pieces = trained(tiny("burgers_inverse", **asked)), tiny("burgers_inverse", **asked)
    while not pieces.done:
        pieces.advance(seconds=0)
        state, pieces = pieces.checkpoint(), tiny("burgers_inverse", **asked)
        pieces.restore(state)
    assert torch.equal(pieces.model.theta, whole.model.theta)
    assert pieces.curves | {"time": 0} == whole.curves | {"time": 0}
    assert [stage["optimizer"] for stage in pieces.result().stages] == names


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SUITES["paper"])
def test_a_step_stays_on_its_device_and_reads_nothing_back(name, method):
    """On the meta device, any read-back and any mixing with a CPU tensor raises."""
    stages = [{"optimizer": "adam", "steps": 1}, {"optimizer": "soap", "steps": 2, "refresh_every": 1}]
    asked = TINY | {"depth": 1, "stages": stages, "batch": 16, "resample_every": 2, "update_every": 2}
    _, stepper = build_stepper(settings_for(problem=name, method=method, **asked), Catalog(), torch.device("meta"))
    while not stepper.done:
        stepper.take(stepper.probe())
    tensors = [leaf for leaf in torch.utils._pytree.tree_leaves(stepper.state()) if isinstance(leaf, torch.Tensor)]
    assert {tensor.device.type for tensor in tensors} == {"meta"}


@pytest.mark.parametrize("optimizer", ["adam", "soap"])
def test_a_trial_that_reaches_nan_stops_early(optimizer):
    result = trained(tiny(optimizer=optimizer, lr=1e30, steps=500)).result()
    assert result.status == "diverged" and result.metrics["steps"] < 20 and "l2re" not in result.metrics


def decay(factor, *parts):
    x = coordinates(x=(0, 1))
    u, line = field("u", x), np.linspace(0, 1, 50)
    conditions = {"start": [on(x=0).holds(u - 1), *parts]}
    return Problem(
        equations=[u.diff(x) + u], conditions=conditions, reference=lambda: {"x": line, "u": factor * np.exp(-line)}
    )


def test_reference_values_reach_the_score_and_not_the_parameters():
    first, second = (trained(tiny(decay(factor), steps=30)) for factor in (1, 3))
    assert torch.equal(first.model.theta, second.model.theta)
    predicted, true = (
        predict_columns(second.model, {"x": np.linspace(0, 1, 50)}, (), False)["u"],
        3 * np.exp(-np.linspace(0, 1, 50)),
    )
    figures = second.result().metrics
    assert (
        figures["l2re"]
        == pytest.approx(np.linalg.norm(predicted - true) / np.linalg.norm(true))
        != first.result().metrics["l2re"]
    )
    assert figures["mae"] == pytest.approx(np.abs(predicted - true).mean())
    assert not torch.equal(*(trained(tiny(decay(f, observed()), observation_points=9)).model.theta for f in (1, 3)))


def test_noise_has_the_size_asked_for():
    problem = Catalog().problem("burgers_inverse")
    clean, noisy = (
        points_for(bind(problem), settings_for(problem="burgers_inverse", noise=n, observation_points=4000))
        .sets[-1]
        .sides[0]
        for n in (0, 0.1)
    )
    assert (noisy - clean).std(axis=0) == pytest.approx([0, 0, 0.1 * clean[:, 2].std()], rel=0.05)


@pytest.mark.parametrize("name", SUITES["paper"])
def test_the_zero_function_has_a_bad_held_out_score(name):
    trainer = tiny(name)
    trainer.model.theta.zero_()
    assert HeldOut(trainer.model, bind(Catalog().problem(name)), 1).metrics()["held_out"] > 0.7


def test_a_good_solution_has_a_good_held_out_score():
    figures = trained(trainer_for()).result().metrics
    assert figures["l2re"] < 0.01 and figures["held_out"] < 0.01


def test_periodic_inputs_are_exact_and_take_the_term_out():
    trainer = trained(
        tiny("allen_cahn", periodic_inputs=True, fourier_features=4, fourier_scale=3, precision="float64")
    )
    assert trainer.stepper.objective.terms == ("residual", "ic")
    ends = predict_columns(trainer.model, {"x": [-1, 1], "t": 0.3}, ["u_x"], False)
    assert (ends["u"][0], ends["u_x"][0]) == pytest.approx((ends["u"][1], ends["u_x"][1]), abs=1e-12)


def test_resampling_follows_the_residual():
    stepper = tiny(interior_points=50, batch=20, resample_every=10**6).stepper
    sizes = stepper.objective.engine.evaluate(
        stepper.theta, [Request(stepper.objective.blocks[0], stepper.objective.blocks[0].table)], None
    )
    expected = sizes.errors[0][0].abs() / sizes.errors[0].abs().mean() + 1
    counts = torch.zeros(50)
    for stepper.step in range(1000):
        counts += torch.bincount(stepper.probe().drawn[0], minlength=50)
    assert (counts / counts.sum()).tolist() == pytest.approx((expected / expected.sum()).tolist(), rel=0.15)


def test_a_model_survives_its_file_and_predicts_derivatives():
    model = trained(tiny("cavity", subtract_singular=True, boundary_sampling="sobol", precision="float64")).model
    loaded, points = (
        read_model(model_bytes(model), Catalog().network),
        {"x": 0.3 + 1e-5 * np.arange(-1, 2), "y": 0.6},
    )
    before, after = (predict_columns(m, points, ["u_x"], True) for m in (model, loaded))
    assert after.keys() == {"x", "y", "p", "psi", "u", "v", "speed", "u_x", "residual_1", "residual_2"}
    assert all(after[name] == pytest.approx(before[name], rel=1e-12) for name in before)
    assert after["u_x"][1] == pytest.approx((after["u"][2] - after["u"][0]) / 2e-5, rel=1e-6)
    with pytest.warns(UserWarning, match="1 of 2 points lie outside"):
        predict_columns(loaded, {"x": [0.5, 1.5], "y": 0.5}, (), False)


def test_loading_runs_no_code(tmp_path):
    class Planted:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    torch.save({"format": 1, "theta": Planted()}, buffer := io.BytesIO())
    with pytest.raises(InputError, match="no dbpinn model"):
        read_model(buffer.getvalue(), Catalog().network)
    with pytest.raises(pickle.UnpicklingError):
        tiny().restore(buffer.getvalue())
    assert not (tmp_path / "ran").exists()


def test_data_that_is_not_finite_names_its_place():
    x = coordinates(x=(0, 1))
    u = field("u", x)
    with pytest.raises(InputError, match=r"term 'end'.*not finite at \{'x': 0.0\}"):
        tiny(Problem(equations=[u.diff(x)], conditions={"end": on(x=0).holds(u - sympy.log(x))}))


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="Others name no model.")
def test_a_result_names_the_model_of_its_processor():
    listing = subprocess.check_output([program("lscpu")], text=True, env={"LC_ALL": "C"})
    model = next(line for line in listing.splitlines() if line.strip().startswith("Model name:")).split(":", 1)[1]
    device = trained(tiny()).result().provenance["device"]
    assert device.startswith("cpu (x86_64 ")
    assert device.endswith(f"{model.strip()})")
