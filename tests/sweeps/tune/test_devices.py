"""What a GPU would bring, as far as a machine without one can show it."""

import json
import warnings

import pytest
import torch

from dbpinn import InputError
from dbpinn_core.engines import compiling
from dbpinn_core.engines.compiling import CompiledEngine
from dbpinn_core.engines.losses import LossLayout
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.preflight.selftest import check_engine
from dbpinn_core.support.environment import worker_device
from dbpinn_core.training.trainer import Trainer
from sweeps.placement.choice import Device, Place, place_trials
from sweeps.run.request import plan_sweep
from sweeps.support.storage import Folder
from sweeps.tune.progress import Tracker
from sweeps.worker.job import Job, Position
from sweeps.worker.training_worker import TrainingWorker
from sweeps.worker.worker import Workplace
from tests.helpers import CPU, tiny, trained

CORES, CARDS = Device("cpu", 8), Device("L4", 1)


def trials_of(**changes):
    return plan_sweep("quickstart", changes, None).trials


def test_small_trials_take_the_cores_and_large_ones_the_cards():
    small, large = trials_of(), trials_of(width=512, batch=8192)
    seconds = {(32, CORES): 3, (32, CARDS): 10, (512, CORES): 900, (512, CARDS): 20}
    places = place_trials(small + large, [CORES, CARDS], lambda trial, device: seconds[trial.settings.width, device])
    assert places == {small[0].cell.context: Place(CORES), large[0].cell.context: Place(CARDS, 1)}


def test_slower_cards_get_nothing_since_their_trials_would_hold_cores_as_well():
    trials, devices = trials_of(width=list(range(20, 32))), [Device("cpu", 32), Device("L4", 8)]
    slower = place_trials(trials, devices, lambda _, device: 4 if device.is_gpu else 2)
    assert {place.gpus for place in slower.values()} == {0}
    faster = place_trials(trials, [CORES, CARDS], lambda _, device: 1 if device.is_gpu else 2)
    assert {place.gpus for place in faster.values()} == {0, 0.25}


def test_time_left_is_right_from_the_first_report():
    told, trials = [], trials_of()[:10]
    tracker = Tracker(told.append)
    tracker.expect(10, trials[0])
    for trial in trials[:2]:
        tracker.start(trial)
    tracker.advance(trials[0].id, Position(300, 3000, 2.0), 0.25)
    assert (
        told[-1].seconds_left == pytest.approx((200 - 2) / 2)
        and "step 300 of 3000, error 2.50e-01" in told[-1].trials[0]
    )


def test_a_campaign_s_total_is_what_has_ended_and_what_is_known_to_come():
    told, (first, second) = [], trials_of()[:2]
    tracker = Tracker(told.append)
    tracker.foresee(40)
    tracker.start(first)
    tracker.end(first, "finished")
    tracker.foresee(5)
    tracker.start(second)
    assert [(own.done, own.total) for own in told] == [(0, 40), (1, 40), (1, 6)]


def test_a_driver_that_is_too_old_is_an_error_and_not_a_slow_trial(monkeypatch):
    assert worker_device(has_gpu=False) == CPU
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: warnings.warn("The NVIDIA driver is too old", stacklevel=1))
    with pytest.raises(InputError, match=r"driver is too old.*Update NVIDIA's driver"):
        worker_device(has_gpu=True)


@pytest.mark.parametrize(("message", "poisoned"), [("CUDA error: an illegal memory access", True), ("shape", False)])
def test_a_cuda_error_marks_its_worker(message, poisoned, tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError(message)

    monkeypatch.setattr(Trainer, "advance", fail)
    worker = TrainingWorker(Job(trials_of()[0]), Workplace(Catalog(), Folder(tmp_path), CPU, 60))
    assert worker.advance().outcome.status == "failed"
    assert worker.is_poisoned == poisoned


def test_when_torch_compile_fails_auto_goes_on_eagerly_and_says_so(monkeypatch, caplog):
    def broken_backend(*_):
        raise RuntimeError("Python.h: No such file or directory")

    monkeypatch.setattr(compiling, "_COMPILED", {})
    monkeypatch.setattr(torch, "compile", lambda f, compile=torch.compile, **k: compile(f, backend=broken_backend, **k))
    trainer = tiny()
    trainer.stepper.objective.engine = CompiledEngine(trainer.model.network, (), trainer.model.theta)
    trainer.stepper.objective.engine.may_fall_back = True
    assert trained(trainer).result().provenance["engine"] == "eager" and "torch.compile failed" in caplog.text
    assert torch.equal(trainer.model.theta, trained(tiny()).model.theta)


def test_a_worker_starts_no_processes_to_compile_though_torch_has_counted_its_cores(monkeypatch):
    monkeypatch.setattr(compiling, "_COMPILED", {})
    monkeypatch.delenv("TORCHINDUCTOR_COMPILE_THREADS", raising=False)
    monkeypatch.setattr("torch._inductor.config.compile_threads", 32)
    compiling.compiled(("any key",))
    assert torch._inductor.config.compile_threads == 1


def test_past_the_recompile_limit_a_trial_is_not_recorded_as_compiled(monkeypatch):
    monkeypatch.setattr(compiling, "_COMPILED", {})
    trainer = tiny()
    trainer.stepper.objective.engine = CompiledEngine(trainer.model.network, (), trainer.model.theta)
    trainer.stepper.objective.engine.may_fall_back = True
    with torch._dynamo.config.patch(recompile_limit=0):
        assert trained(trainer).result().provenance["engine"] == "eager"


def test_the_self_test_passes_a_right_engine_and_catches_a_wrong_one(monkeypatch):
    assert check_engine("native", CPU).difference < 1e-5
    slopes = LossLayout.slopes
    monkeypatch.setattr(
        LossLayout,
        "slopes",
        lambda self, w, dtype: slopes(self, w, dtype) * (1.01 if dtype == torch.float32 else 1),
    )
    assert "differ from autograd's" in check_engine("eager", CPU).fault


def test_doctor(cli, tmp_path):
    done = cli("doctor", "--quick", "--json", "--storage", tmp_path / "s", "--tracking-uri", "sqlite:///none.db")
    found = {check["subject"]: check for check in json.loads(done.out)["checks"]}
    assert done.code == 1 and [name for name, check in found.items() if not check["ok"]] == ["tracker"]
    assert "ms a step" in found["native engine on cpu"]["detail"] and found["storage"]["ok"] and found["tracker"]["fix"]


def test_cards_that_are_slower_take_no_cores_from_the_trials():
    trials = trials_of(width=list(range(20, 32)))
    places = place_trials(trials, [Device("cpu", 32), Device("L4", 8)], lambda _, device: 9 if device.is_gpu else 2)
    assert not any(place.device.is_gpu for place in places.values())
