"""Scheduling on logical GPUs, with faults, on a real Ray. The trials themselves run on the CPU."""

import json
import sys

import pytest

from tests.helpers import TINY
from tests.processes import exported, run

pytestmark = pytest.mark.slow
FAULTY = """
import os, pathlib, time
from dbpinn import Method

def is_the_first_time(what):
    mark = pathlib.Path(os.environ["MARKS"], what)
    return not mark.exists() and not mark.touch()

class Faulty(Method):
    name = "faulty"
    def update(self, probe):
        import ray
        context = ray.get_runtime_context() if ray.is_initialized() else None
        if context and context.worker.mode == ray.WORKER_MODE:
            if context.get_actor_id() is None and is_the_first_time("timing"):
                raise MemoryError("the GPU is out of memory")
            if context.get_actor_id() and is_the_first_time("worker"):
                os._exit(3)

class Hanging(Method):
    name = "hanging"
    def update(self, probe):
        if probe.step == 3:
            time.sleep(10**4)

class SlowToStart(Method):
    name = "slow_to_start"
    def __init__(self, *arguments, **keywords):
        import ray
        super().__init__(*arguments, **keywords)
        if ray.is_initialized() and ray.get_runtime_context().get_actor_id():
            time.sleep(17)  # As compiling for a GPU does.
"""
DRIVER = """
import json, sys
from sympy import Eq
import dbpinn
from cluster.connection import connected
from sweeps.placement.devices import Devices, GpuReport
from sweeps.solve import candidates
from sweeps.placement.placement import Placement

Devices._examine = lambda *_: GpuReport(has_cuda=True)
Placement.needs_ray = True
small = json.loads(sys.argv[1])
measured = Devices._measured
# GPUs are made to look quick. One trial is really timed, and meets the fault.
Devices._measured = lambda self, trial, device: (
    measured(self, trial, device) if trial.settings.method == "faulty" and device.is_gpu else 1 if device.is_gpu else 99
)
stages = [{"optimizer": "adam", "steps": 200, "lr": 0.05}]
tiny = {"width": 4, "depth": 1, "interior_points": 32, "batch": None, "stages": stages}
candidates.listing().rounds[:] = [candidates.Round(race={"a": {"set": tiny, "polish": [{"width": 5}]}})]
x = dbpinn.coordinates(x=(0, 1))
u = dbpinn.field("u", x)
decay = dbpinn.Problem(equations=[u.diff(x) + u], conditions={"start": dbpinn.on(x=0).holds(Eq(u, 1))})
with connected(None, 2):
    grid = [{"method": "faulty", "width": 5}, {"method": "db", "width": 6}]
    small.pop("width")
    swept = dbpinn.sweep({"problem": "wave", "grid": grid, "seeds": 2, "plugins": "faulty.py", "set": small}, out="s")
    compared = dbpinn.compare("optimizer=muon", "db", "wave", tune=0, max_seeds=5, set=small | {"width": 6})
    solved = dbpinn.solve(decay, tolerance=1e-12, minutes=5)
with open("found.json", "w") as file:
    json.dump([swept.finished, compared.finished, list(solved.candidates.candidate)], file)
"""
SMALL = TINY | {"steps": 6, "batch": 16}


@pytest.mark.parametrize("gpus", [1, 4])
def test_sweep_compare_and_solve_end_despite_a_fault_in_timing_and_in_a_worker(gpus, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    variables = {"RAY_OVERRIDE_RESOURCES": json.dumps({"GPU": gpus}), "MARKS": str(tmp_path)}
    done = run(sys.executable, "-c", DRIVER, json.dumps(SMALL), cwd=tmp_path, env=variables)
    assert done.code == 0, done.err
    assert json.loads((tmp_path / "found.json").read_text()) == [4, 10, ["a", "a+"]], done.out + done.err
    assert "cannot be timed on gpu" in done.err
    assert "goes on from its checkpoint" in done.err
    places = json.loads((tmp_path / "s/placement.json").read_text())["places"]
    assert sorted(map(tuple, places.values())) == [("cpu", 0), ("gpu", 0.25)]


def test_a_trial_that_hangs_is_ended_once_and_setting_one_up_does_not_count_as_hanging(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    grid = {"problem": "wave", "method": ["hanging", "slow_to_start", "db"]}
    sweep = {"plugins": "faulty.py", "seeds": 1, "grid": grid, "set": SMALL}
    (tmp_path / "s.yaml").write_text(json.dumps(sweep))
    done = run("dbpinn", "sweep", "s.yaml", "--trial-timeout", "15", cwd=tmp_path)
    assert (done.code, done.left) == (1, []), done.err
    assert "timed out after 15 s" in done.err, done.err
    assert {row["method"]: row["status"] for row in exported(tmp_path / "results/s")} == {
        "db": "finished",
        "hanging": "failed",
        "slow_to_start": "finished",
    }
