"""What happens when torch.compile fails, or would start many processes."""

import torch

from dbpinn_core.engines import compiling
from dbpinn_core.engines.compiling import CompiledEngine
from tests.helpers import tiny, trained


def test_when_torch_compile_fails_auto_goes_on_eagerly_and_says_so(monkeypatch, caplog):
    def broken_backend(*_):
        raise RuntimeError("Python.h: No such file or directory")

    monkeypatch.setattr(compiling, "_COMPILED", {})
    monkeypatch.setattr(torch, "compile", lambda f, compile=torch.compile, **k: compile(f, backend=broken_backend, **k))
    trainer = tiny()
    trainer.stepper.objective.engine = CompiledEngine(trainer.model.network, (), trainer.model.theta)
    trainer.stepper.objective.engine.may_fall_back = True
    assert trained(trainer).result().provenance["engine"] == "eager"
    assert "torch.compile failed" in caplog.text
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
