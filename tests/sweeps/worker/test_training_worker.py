"""What a worker does with faults of a GPU, and at the rungs of a search."""

import warnings

import pytest
import torch

from dbpinn import InputError
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.environment import worker_device
from dbpinn_core.training.trainer import Trainer
from sweeps.run.request import plan_sweep
from sweeps.support.storage import Folder
from sweeps.worker.here import run_here
from sweeps.worker.job import Job
from sweeps.worker.training_worker import TrainingWorker
from sweeps.worker.worker import Workplace
from tests.helpers import CPU, TINY


def trials_of(**changes):
    return plan_sweep("quickstart", changes, None).trials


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


def worker_with_rungs(folder):
    trial = trials_of(**TINY, steps=8)[0]
    return TrainingWorker(Job(trial, has_rungs=True), Workplace(Catalog(), Folder(folder), CPU, 60))


def test_rungs_come_at_a_quarter_and_at_half_and_change_no_result(tmp_path):
    worker, reports = worker_with_rungs(tmp_path / "rungs"), []
    while not worker.outcome:
        reports.append(worker.advance())
    assert [(report.rung.quarters, report.position.step) for report in reports if report.rung] == [(1, 2), (2, 4)]
    plain = run_here(Job(trials_of(**TINY, steps=8)[0]), Workplace(Catalog(), Folder(tmp_path / "plain"), CPU, 60))
    assert worker.outcome.error == plain.error


def test_a_trial_that_resumes_beyond_a_rung_is_not_scored_as_if_it_stood_there(tmp_path):
    interrupted = worker_with_rungs(tmp_path)
    interrupted.set_up()
    interrupted._trainer.advance(until_step=3)
    interrupted.checkpoint()
    report = worker_with_rungs(tmp_path).advance()
    assert (report.rung.quarters, report.position.step) == (2, 4)
