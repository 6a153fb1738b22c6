"""The CUDA kernel's own source, on the host: held to nested autograd, and compiled for real GPUs."""

import re
import subprocess
import sys
from functools import partial

import pytest
import torch
from functorch.compile import make_boxed_func
from torch._dynamo.backends.common import aot_autograd

from benchmarks.launches import launches_of_a_step
from benchmarks.machine_code import ARCHITECTURES, compiled
from dbpinn import InputError
from dbpinn_core.engines import choice, compiling
from dbpinn_core.engines.base import Request
from dbpinn_core.engines.cuda import engine, preflight
from dbpinn_core.engines.cuda.emulator import SWITCH, Emulator
from dbpinn_core.engines.cuda.nvrtc import compile_for
from tests.dbpinn_core.engines.emulated import NARROW, differences, paper_stepper
from tests.dbpinn_core.networks.test_graphs import SECOND_ORDER, UNARY, module_of, random_network, stepper_for
from tests.helpers import CPU, ROOT, tiny, trained
from tests.processes import run

BARRIER = "__syncthreads();"


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.fixture(autouse=True)
def emulating(monkeypatch):
    monkeypatch.setenv(SWITCH, "1")


def assert_is_exact(build, tolerance=1e-10):
    difference, bits_repeat = differences(build)
    assert difference < tolerance
    assert bits_repeat


@pytest.mark.parametrize("problem", [NARROW[0], *slow(*NARROW[1:])])
def test_the_papers_narrow_problems_equal_autograd_in_both_orders_of_threads(problem):
    assert_is_exact(partial(paper_stepper, problem))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_graphs_equal_autograd_up_to_fourth_derivatives(seed):
    assert_is_exact(partial(stepper_for, random_network(seed)))


@pytest.mark.slow
@pytest.mark.parametrize("network", ["piratenet", "kan", module_of(lambda h: sum(f(h) for f in UNARY))])
def test_other_networks_in_float32_and_for_a_gpu(network):
    build = partial(stepper_for, network, SECOND_ORDER, precision="float32")
    assert_is_exact(build, 2e-5)
    assert compile_for(90, build(engine="cuda").objective.engine.source).startswith(b"\x7fELF")


@pytest.mark.slow
def test_taking_out_any_barrier_shows(monkeypatch):
    build, whole = partial(paper_stepper, "burgers_inverse", depth=2), engine.kernel_source
    barriers = build(engine="cuda").objective.engine.source.count(BARRIER)
    assert barriers
    for number in range(1, barriers + 1):

        def without_one(*arguments, number=number):
            pieces = whole(*arguments).split(BARRIER)
            return BARRIER.join(pieces[:number]) + BARRIER.join(pieces[number:])

        monkeypatch.setattr(engine, "kernel_source", without_one)
        with pytest.raises(AssertionError):
            assert_is_exact(build)


@pytest.mark.slow
def test_it_is_clean_under_the_address_sanitiser(tmp_path):
    code = """
from tests.dbpinn_core.engines.emulated import computed_values, paper_stepper
for problem, network in [("allen_cahn", "mlp"), ("cavity", "mlp"), ("burgers_inverse", "modified_mlp")]:
    stepper = paper_stepper(problem, network=network, engine="cuda", precision="float32", depth=2, interior_points=40)
    assert computed_values(stepper)[0].isfinite().all()
    stepper.take(stepper.probe())
"""
    files = [subprocess.getoutput(f"cc -print-file-name={name}") for name in ("libasan.so", "libstdc++.so")]
    environment = {
        "DBPINN_CFLAGS": "-fsanitize=address,alignment,bounds -fno-sanitize-recover=all",
        "LD_PRELOAD": " ".join(files),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": str(ROOT),
        SWITCH: "1",
    }
    done = run(sys.executable, "-c", code, cwd=tmp_path, env=environment)
    assert done.code == 0, done.err[-3000:]


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("problem", NARROW)
def test_its_main_loops_multiply_and_add_without_spills_and_it_fits_the_gpu(problem, architecture):
    found = compiled(problem, architecture)
    assert len(found.main_loops) >= 3  # The values, the slopes and the weights' slopes.
    assert found.spills == 0
    assert found.least_share_of_multiply_adds >= 0.75
    assert found.shared_bytes <= ARCHITECTURES[architecture]


@pytest.mark.slow
def test_a_wide_network_gets_smaller_tiles_on_a_t4_and_stays_exact(monkeypatch):
    build = partial(paper_stepper, "allen_cahn", depth=2, precision="float32")
    assert build(engine="cuda").objective.engine.layout.shared_bytes > ARCHITECTURES[75]
    monkeypatch.setattr(Emulator, "shared_limit", ARCHITECTURES[75])
    assert build(engine="cuda").objective.engine.layout.shared_bytes <= ARCHITECTURES[75]
    assert_is_exact(build, 2e-5)


def test_an_adam_step_takes_four_launches_and_reads_nothing_back():
    counts = launches_of_a_step(paper_stepper("klein_gordon", engine="cuda"))
    assert counts == {"index_select": 1, "run_tiles": 1, "add_blocks": 1, "adam": 1}


def test_given_errors_and_more_requests_than_one_launch_takes():
    found = []
    for name in ("cuda", "eager"):
        stepper = paper_stepper("klein_gordon", engine=name)
        requests = [Request(block, block.table) for block in stepper.objective.blocks[1:]] * 17
        requests[0] = requests[0]._replace(errors=torch.ones(1, 9, dtype=torch.float64))
        seen = stepper.objective.engine.evaluate(stepper.theta, requests, stepper.method.weights)
        found.append([seen.gradient, seen.losses, *seen.errors])
    torch.testing.assert_close(*found, rtol=1e-10, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["db", "rba", "pseudo_time"])
def test_a_whole_trial_ends_as_on_the_eager_engine(method):
    asked = {"method": method, "optimizer": "adam", "precision": "float64"}
    ours, true = (trained(tiny("klein_gordon", engine=name, **asked)).result() for name in ("cuda", "eager"))
    assert ours.provenance["engine"] == "cuda"
    assert ours.metrics["l2re"] == pytest.approx(true.metrics["l2re"], rel=1e-8)


def test_what_it_cannot_serve_is_refused_with_the_reason(monkeypatch):
    with pytest.raises(InputError, match="up to 128 units"):
        paper_stepper("klein_gordon", engine="cuda", width=129)
    monkeypatch.delenv(SWITCH)
    with pytest.raises(InputError, match="runs on a GPU only"):
        paper_stepper("klein_gordon", engine="cuda")


@pytest.fixture
def auto_takes_the_kernel(monkeypatch, tmp_path):
    monkeypatch.setattr(engine.CudaEngine, "repays_after", {"cpu": 0})
    monkeypatch.setattr(choice.NativeEngine, "repays_after", {})
    monkeypatch.setenv("DBPINN_CACHE", str(tmp_path))
    preflight.fault_on.cache_clear()
    choice._say_once.cache_clear()
    yield lambda **asked: paper_stepper("klein_gordon", **{"precision": "float32"} | asked).objective.engine.name
    preflight.fault_on.cache_clear()


def test_a_check_that_crashes_costs_one_line_and_no_trial(auto_takes_the_kernel, monkeypatch, caplog):
    monkeypatch.setattr(preflight, "CHECK", (sys.executable, "-c", "import os; os.abort()"))
    assert [auto_takes_the_kernel(), auto_takes_the_kernel()] == ["eager", "eager"]
    assert len(re.findall("without the engine 'cuda'.*failed its check", caplog.text)) == 1


def test_other_workers_do_not_repeat_a_failed_check_until_it_is_old(auto_takes_the_kernel, monkeypatch, tmp_path):
    checks = tmp_path / "checks"
    monkeypatch.setattr(preflight, "CHECK", ("sh", "-c", f"echo >>{checks}; echo wrong gradient >&2; exit 1"))

    def fault_in_a_new_worker():
        preflight.fault_on.cache_clear()
        return preflight.fault_on(CPU)

    assert "wrong gradient" in fault_in_a_new_worker()
    assert "wrong gradient" in fault_in_a_new_worker()
    assert checks.read_text().count("\n") == 1
    monkeypatch.setattr(preflight, "FAILURE_SECONDS", 0)
    fault_in_a_new_worker()
    assert checks.read_text().count("\n") == 2


@pytest.mark.slow
def test_on_an_exclusive_gpu_the_check_runs_in_this_process(auto_takes_the_kernel, monkeypatch):
    monkeypatch.setattr(preflight, "_admits_a_second_process", lambda _: False)
    monkeypatch.setattr(preflight, "CHECK", ("false",))
    assert auto_takes_the_kernel() == "cuda"


@pytest.mark.slow
def test_auto_takes_it_after_its_check_and_only_for_narrow_float32(auto_takes_the_kernel, tmp_path):
    assert auto_takes_the_kernel(width=200) == auto_takes_the_kernel(precision="float64") == "eager"
    assert not list(tmp_path.glob("kernel-check-*"))
    assert auto_takes_the_kernel() == "cuda"
    assert list(tmp_path.glob("kernel-check-*"))


@pytest.mark.slow
def test_the_check_notices_a_wrong_kernel(monkeypatch):
    from dbpinn_core.preflight.kernel_check import fault_in  # noqa: PLC0415

    whole = engine.kernel_source
    monkeypatch.setattr(engine, "kernel_source", lambda *given: whole(*given).replace("? -2 : 2", "? -2 : 2.001"))
    assert "gradient" in fault_in({"problem": "klein_gordon", "interior_points": 40, "batch": 9}, CPU)


@pytest.mark.slow
def test_the_compiler_is_given_no_indexing_that_it_would_turn_into_atomic_additions(monkeypatch):
    graphs = []

    def record(graph, _):
        graphs.append(graph.code)
        return make_boxed_func(graph.forward)

    backend = aot_autograd(fw_compiler=record)
    monkeypatch.setattr(compiling, "compiled", lambda _: torch.compile(compiling._call, backend=backend))
    network = module_of(lambda h: h.tanh()[:, [0, 0, 1, 2, 3, 3]] * torch.linspace(1, 2, 6))
    ours, true = (stepper_for(network, SECOND_ORDER, engine=name) for name in ("compiled", "eager"))
    gradients = [each.probe(updating=False).gradient(each.method.weights) for each in (ours, true)]
    torch.testing.assert_close(*gradients)
    assert "put_back" in graphs[-1]
    assert not re.search("index_put|index_add|scatter_add", "".join(graphs))
