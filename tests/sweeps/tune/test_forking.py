"""Short trials run on forked workers, and survive what a sweep on Ray does."""

import json
import signal
import sys

import psutil
import pytest

import dbpinn
from tests.helpers import TINY
from tests.processes import Started, run, wait_for
from tests.undisturbed import assert_undisturbed, write_braked_sweep

pytestmark = pytest.mark.slow
SWEEP = "dbpinn", "sweep", "small.yaml", "--out", "s", "--parallel", 2
AFTER_THREADS = """
import json, sys, torch, dbpinn
torch.set_num_threads(2)
(torch.ones(2000, 2000) + 1).sum()
small = json.loads(sys.argv[1])
dbpinn.train("helmholtz", "equal", set=small, out="alone")
swept = dbpinn.sweep({"problem": "helmholtz", "method": "equal", "seeds": 1, "set": small}, parallel=2)
print(swept.finished, "ray" in sys.modules)
"""


def wait_until_training(sweep, folder):
    """Return the workers, once both trials have come past their first steps."""

    def both_run():
        return (folder / "s/.running.json").exists() and dbpinn.status(folder / "s")["running"] == 2

    wait_for(both_run, "two running trials", pause=0.5)
    wait_for(lambda: all((folder / f"past {p.pid}").exists() for p in workers_of(sweep)), "their first steps")
    return workers_of(sweep)


def workers_of(sweep):
    return psutil.Process(sweep.process.pid).children()


def test_ctrl_c_a_killed_driver_and_a_killed_worker_in_turn(tmp_path):
    brake = write_braked_sweep(tmp_path, tmp_path / "brake")
    plugin = tmp_path / "braked.py"
    mark = f"open({str(tmp_path)!r} + f'/past {{os.getpid()}}', 'w').close(); time.sleep"
    plugin.write_text(plugin.read_text().replace("time.sleep", mark))

    with Started(*SWEEP, cwd=tmp_path) as sweep:
        for process in [*wait_until_training(sweep, tmp_path), sweep.process]:  # As a terminal does.
            process.send_signal(signal.SIGINT)
        done = sweep.finish()
    assert (done.code, done.left) == (130, []), done.err
    assert len(list(tmp_path.glob("s/trials/*/checkpoint-a"))) == 2

    (tmp_path / "s/.running.json").unlink()
    with Started(*SWEEP, cwd=tmp_path) as sweep:
        wait_until_training(sweep, tmp_path)
        sweep.process.kill()
        sweep.process.wait()
        wait_for(lambda: not sweep.family(), "the workers to end with their driver", 30)

    (tmp_path / "s/.running.json").unlink()
    with Started(*SWEEP, cwd=tmp_path) as sweep:
        wait_until_training(sweep, tmp_path)[0].kill()
        brake.release()
        done = sweep.finish()
    assert (done.code, done.left) == (0, []), done.err
    assert "was lost" in done.err
    assert len(assert_undisturbed(tmp_path / "s")) == 2


def test_a_script_that_has_used_threads_can_run_one(tmp_path):
    small = TINY | {"stages": "adam:2/gauss_newton:2"}
    done = run(sys.executable, "-c", AFTER_THREADS, json.dumps(small), cwd=tmp_path)
    assert done.out == "1 False\n", done.err


def test_a_progress_function_follows_the_trials_to_their_end(tmp_path):
    seen = []
    asked = {"problem": "wave", "method": ["equal", "db"], "seeds": 2, "set": TINY | {"steps": 2}}
    dbpinn.sweep(asked, out=tmp_path, parallel=2, progress=seen.append)
    assert max(progress.running for progress in seen) == 2
    assert str(seen[-1]) == "4/4 done, 0 running, 0 failed"
    assert len(list(tmp_path.glob("artifacts/*/artifacts/solution.png"))) == 2
