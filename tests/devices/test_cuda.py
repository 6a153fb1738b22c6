"""What only a real card can check. `make test-gpu` runs it; without a card it is skipped."""

import json
import subprocess

import pytest
import torch

from dbpinn_core.engines.cuda.sharing import can_be_shared
from dbpinn_core.preflight.kernel_check import first_fault
from dbpinn_core.preflight.selftest import check_engine
from tests.devices.cases import CASES, error_on
from tests.helpers import CPU
from tests.processes import exported, run

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="torch sees no CUDA card")
CARD = torch.device("cuda")


@pytest.mark.parametrize("engine", ["eager", "compiled", "cuda"])
def test_the_engines_agree_with_autograd(engine):
    assert check_engine(engine, CARD).fault == ""


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_trial_repeats_to_the_last_bit_and_agrees_with_the_cpu(case):
    precise = case | {"precision": "float64"}
    assert error_on(CARD, precise) == error_on(CARD, precise) == pytest.approx(error_on(CPU, precise), rel=1e-4)


@pytest.mark.parametrize("engine", ["compiled", "cuda"])
@pytest.mark.parametrize("network", ["mlp", "piratenet", "kan"])
def test_the_fast_engines_repeat_to_the_last_bit_too(engine, network):
    case = {"engine": engine, "network": network, "factorised": True, "optimizer": "adam"}
    eagerly = error_on(CARD, case | {"engine": "eager"})
    assert error_on(CARD, case) == error_on(CARD, case) == pytest.approx(eagerly, rel=1e-3)


@pytest.mark.parametrize("engine", ["eager", "cuda"])
def test_the_gpu_as_torchs_default_device_changes_no_bit(engine):
    with CARD:
        by_default = [error_on(CPU, {}), error_on(CARD, {"engine": engine})]
    assert by_default == [error_on(CPU, {}), error_on(CARD, {"engine": engine})]


def test_the_check_passes_in_this_process_too():
    assert first_fault(CARD) is None


def test_whether_it_can_be_shared_agrees_with_its_mode():
    mode = subprocess.getoutput("nvidia-smi --id=0 --query-gpu=compute_mode --format=csv,noheader")
    assert can_be_shared(0) == (mode == "Default")


def test_a_sweep_packs_trials_on_the_card(tmp_path):
    flags = ["--set", "seeds=1", "--set", "steps=50", "--set", "tf32=true", "--gpus-per-trial", "0.5", "--json"]
    done = run("dbpinn", "sweep", "quickstart", *flags, cwd=tmp_path)
    assert done.code == 0 and json.loads(done.out)["finished"] == 3, done.err
    assert all(row["device"].startswith("cuda") for row in exported(tmp_path / "results/quickstart"))
