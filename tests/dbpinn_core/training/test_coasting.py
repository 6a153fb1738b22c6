"""The shortcuts of a step change no bit."""

import numpy as np
import pytest
import torch

from dbpinn_core.discretisation.batches import NumpyDraws
from dbpinn_core.engines.base import Request
from dbpinn_core.engines.cuda.emulator import SWITCH
from dbpinn_core.engines.native.adam import NativeAdam
from dbpinn_core.engines.native.draws import NativeDraws
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.support.hashing import stream
from dbpinn_core.training import trainer
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.weighting.method import Method, Scheduled
from tests.helpers import tiny, trained


@pytest.fixture(autouse=True)
def few_logging_points(monkeypatch):
    """A short trial then has long stretches between them."""
    monkeypatch.setattr(trainer, "CURVE_POINTS", 2)


class RarePointWeights(Method):
    name, by_term, Options = "rare", False, Scheduled

    def update(self, probe):
        rng = self.setup.rng(probe.step)
        self.point_weights = {n: torch.from_numpy(rng.random(block.size)) for n, block in enumerate(self.setup.blocks)}


def small(**asked):
    catalog = Catalog({("method", "rare"): Added(RarePointWeights)})
    usual = {"recipe": "benchmark-2-adam", "engine": "native", "steps": 130, "update_every": 23}
    return tiny(catalog=catalog, **usual | asked)


def without_time(curves):
    return {name: values for name, values in curves.items() if name != "time"}


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"optimizer": "soap", "resample_every": 17},
        {"method": "rare", "sampler": "rad", "sample_every": 31},
        {"method": "rare", "engine": "eager"},
        {"method": "rare", "engine": "cuda", "steps": 30, "update_every": 11},
        {"batch": None, "windows": 2},
        {"network": "modified_mlp", "factorised": True},
        {"problem": "burgers_inverse", "observation_points": 30, "method": "equal"},
    ],
    ids=str,
)
def test_coasting_with_pauses_and_a_resume_takes_the_steps_that_probes_take(asked, monkeypatch):
    monkeypatch.setenv(SWITCH, "1")
    paused, resumed = small(**asked), small(**asked)
    paused.advance(until_step=7)
    assert paused.stepper.step == 7
    assert paused.stepper.steps_to_coast() > 0
    paused.advance(seconds=0)
    assert paused.stepper.step == 8
    resumed.restore(paused.checkpoint())
    resumed.advance()
    monkeypatch.setattr(Stepper, "steps_to_coast", lambda _: 0)
    plain = trained(small(**asked))
    assert torch.equal(resumed.model.theta, plain.model.theta)
    assert without_time(resumed.curves) == without_time(plain.curves)
    assert resumed.stepper.stages == plain.stepper.stages


@pytest.mark.parametrize("asked", [{"method": m} for m in ("rba", "self_adaptive", "config")] + [{"causality": 1.0}])
def test_a_method_that_acts_at_every_step_gets_every_step(asked):
    begun = small(**asked)
    begun.advance(until_step=1)
    assert begun.stepper.steps_to_coast() == 0


def test_coasting_keeps_to_a_time_limit_and_logs_on_the_way(monkeypatch):
    monkeypatch.setattr(trainer, "CURVE_POINTS", 100)
    done = trained(small(method="equal", steps=10**8, max_seconds=0.2))
    assert done.stepper.stages[0]["reason"] == "its time was up"
    assert len(done.curves["time"]) > 3


def test_trials_in_units_of_time_coast_like_any_other(monkeypatch):
    monkeypatch.setattr(trainer, "unit_seconds", lambda _: 100.0)
    timed = small(method="equal", time_units=1)
    timed.advance(until_step=1)
    assert timed.stepper.steps_to_coast() > 0


@pytest.mark.parametrize(
    ("sizes", "count"), [([8192, 300], 256), ([2], 1), ([10_001, 10_000], 501), ([30_000, 1501], 1500), ([10**7], 4000)]
)
@pytest.mark.parametrize("seed", [0, 2000, 2**32 - 1])
def test_c_draws_what_numpy_draws(seed, sizes, count):
    in_c, in_numpy = (kind(seed, stream("batches"), sizes, count) for kind in (NativeDraws, NumpyDraws))
    for steps, with_uniform in ((range(3), False), (range(10**6, 10**6 + 3), True)):
        np.testing.assert_equal(in_c(steps, with_uniform), in_numpy(steps, with_uniform))


@pytest.mark.parametrize("betas", [(0.9, 0.999), (0.3, 0.5), (0, 0)])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_adam_in_c_gives_the_bits_of_adam_in_torch(dtype, betas):
    generator, engine = torch.Generator().manual_seed(0), tiny(engine="eager").stepper.objective.engine
    ours, true = (torch.zeros(3, 1001, dtype=dtype) for _ in range(2))
    adam = NativeAdam(ours[0], ours[1:])
    for count in range(1, 20):
        gradient = torch.randn(1001, dtype=dtype, generator=generator) ** 5
        adam(gradient, count, 0.013, *betas)
        engine.adam_step(true[0], gradient, true[1:], count, 0.013, betas)
    assert torch.equal(ours, true)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("problem", ["klein_gordon", "convection_15"])
def test_a_forward_pass_is_used_again_only_for_the_same_parameters_and_points(problem, threads):
    used, fresh = (small(problem=problem, interior_points=2000).stepper for _ in range(2))

    def gradient(stepper, after_a_forward_pass, change):
        engine, theta = stepper.objective.engine, stepper.theta.clone()
        requests = [Request(block, block.table.clone()) for block in stepper.objective.blocks]
        if after_a_forward_pass:
            engine.evaluate(theta, requests, None).errors[0].zero_()
        change(theta, requests)
        return engine.evaluate(theta, requests, stepper.method.weights).gradient

    changes = [
        lambda theta, requests: None,
        lambda theta, requests: theta[-1:].add_(0.1),
        lambda theta, requests: requests[0].table[0, -1, -1:].add_(0.1),
        lambda theta, requests: requests[1].table[-1, 0, :1].add_(0.1),
        lambda theta, requests: requests.reverse(),
    ]
    with trial_environment(False, idle=threads):
        used.probe(updating=False).gradient(used.method.weights)  # Until then, an engine keeps nothing.
        for change in changes:
            assert torch.equal(gradient(used, True, change), gradient(fresh, False, change))
