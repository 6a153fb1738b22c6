"""`dbpinn doctor`, and its test of the engines."""

import json

import torch

from dbpinn_core.engines.losses import LossLayout
from dbpinn_core.preflight.selftest import check_engine
from tests.helpers import CPU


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
    assert done.code == 1
    assert [name for name, check in found.items() if not check["ok"]] == ["tracker"]
    assert "ms a step" in found["native engine on cpu"]["detail"]
    assert found["storage"]["ok"]
    assert found["tracker"]["fix"]
