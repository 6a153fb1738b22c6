"""Faults on one machine. After each, the study must be what an undisturbed sweep gives, to the last bit."""

import contextlib
import io
import json
import re
import signal
import subprocess

import psutil
import pytest
import torch

import dbpinn
from sweeps.record.spool import Spool
from sweeps.support.storage import Folder
from tests.helpers import EXAMPLES
from tests.processes import Started, exported, free_port, run, wait_for
from tests.services import PASSWORD, mlflow_server, needs_root
from tests.sweeps.tune.test_local_ray import ON_RAY
from tests.undisturbed import SEEDS, SWEEP, assert_undisturbed, write_braked_sweep

pytestmark = pytest.mark.slow


@pytest.fixture
def brake(tmp_path):
    return write_braked_sweep(tmp_path, tmp_path / "brake")


def checkpointed_step(folder):
    """The furthest of any trial, or 0."""
    spools = [Spool(Folder(folder / "s"), path.name) for path in folder.glob("s/trials/*")]
    states = filter(None, (spool.latest_checkpoint() for spool in spools))
    return max((torch.load(io.BytesIO(state))["stepper"]["position"][0] for state in states), default=0)


@contextlib.contextmanager
def under_way(folder, *flags):
    """A sweep with one trial at a time, which has got further than the last one did, and has two checkpoints."""
    before = checkpointed_step(folder)

    def has_got_further():
        return any(folder.glob("s/trials/*/checkpoint-b")) and checkpointed_step(folder) > before

    with Started(*SWEEP, "--out", "s", "--parallel", 1, *flags, cwd=folder) as sweep:
        wait_for(lambda: sweep.process.poll() is not None or has_got_further(), "checkpoints")
        assert sweep.process.poll() is None, sweep.err
        yield sweep


def again(folder, *flags):
    done = run(*SWEEP, "--out", "s", "--parallel", 1, "--json", *flags, cwd=folder)
    assert (done.code, done.left) == (0, []), done.err
    return done


def kill_workers(sweep):
    for process in sweep.family():
        with contextlib.suppress(psutil.Error):
            if re.match(r"ray::.*(Trainable|TrialActor)", " ".join(process.cmdline())):
                process.kill()


def test_signals_to_the_driver_a_truncated_checkpoint_and_a_killed_worker_in_turn(brake, tmp_path):
    stops = []
    for number, code in ((signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)):
        with under_way(tmp_path) as sweep:
            sweep.process.send_signal(number)
            assert sweep.finish().code == code
            wait_for(lambda: not sweep.family(), "Ray to end with its driver", 90)
        if number == signal.SIGKILL:
            (path,) = tmp_path.glob("s/trials/*/checkpoint-b")
            path.write_bytes(path.read_bytes()[:1000])
        stops.append(checkpointed_step(tmp_path))
    with under_way(tmp_path) as sweep:
        kill_workers(sweep)
        brake.release()
        done = sweep.finish()
    assert (done.code, done.left) == (0, []), done.err
    assert "is damaged" in done.err, done.err
    assert "was lost" in done.err, done.err
    *after_stops, after_the_worker = assert_undisturbed(tmp_path / "s")
    assert set(after_stops) == set(stops)
    assert after_the_worker > stops[-1]


@pytest.mark.parametrize("on_ray", [(), ON_RAY], ids=["forked", "on Ray"])
def test_retries_are_bounded_and_the_other_trials_go_on(on_ray, tmp_path):
    crash = f"if probe.step > 2:\n            open({str(tmp_path / 'tries')!r}, 'a').write('x'); "
    crash += "__import__('os')._exit(1)\n        spreads ="
    (tmp_path / "own.py").write_text((EXAMPLES / "geometric_method.py").read_text().replace("spreads =", crash))
    (tmp_path / "a.yaml").write_text(
        "plugins: own.py\nseeds: 1\ngrid: {problem: wave, method: [geometric, db], steps: 60}"
    )
    done = run("dbpinn", "sweep", "a.yaml", *on_ray, cwd=tmp_path)
    assert done.code == 1
    assert "ended abruptly 4 times" in done.err
    assert (tmp_path / "tries").read_text() == "xxxx"
    assert [row["status"] for row in exported(tmp_path / "results/a")] == ["finished", "failed"]


def fill(file):
    with contextlib.suppress(OSError):
        while True:
            file.write(bytes(2**16))


@needs_root
def test_a_full_disk(tmp_path):
    brake = write_braked_sweep(tmp_path, tmp_path / "brake", seeds=1)
    (study := tmp_path / "s").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "none", study], check=True)
    try:
        with under_way(tmp_path) as sweep, (study / "filler").open("wb", buffering=0) as filler:
            fill(filler)
            brake.release()
            while sweep.process.poll() is None:
                fill(filler)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    sweep.process.wait(0.002)
            done = sweep.finish()
        assert done.code == 1
        assert "No space left" in done.err
        assert "Traceback" not in done.err
        (study / "filler").unlink()
        again(tmp_path)
        assert assert_undisturbed(study, seeds=1)
    finally:
        subprocess.run(["umount", "--lazy", study], check=True)


def test_two_sweeps_on_one_folder_at_once(brake, tmp_path):
    brake.release()
    with contextlib.ExitStack() as stack:
        both = [
            stack.enter_context(Started(*SWEEP, "--out", "s", "--parallel", 1, "--json", cwd=tmp_path))
            for _ in range(2)
        ]
        assert sorted(json.loads(sweep.finish().out)["trained"] for sweep in both) == [0, SEEDS]
    assert_undisturbed(tmp_path / "s")


@pytest.mark.parametrize("comes_back", [True, False])
def test_the_tracking_server_goes_down(comes_back, brake, tmp_path):
    flags = "--tracking-uri", f"http://me:{PASSWORD}@127.0.0.1:{(port := free_port())}"
    with mlflow_server(tmp_path, port) as first, under_way(tmp_path, *flags) as sweep:
        first.kill()
        brake.release()
        wait_for(lambda: "not taking results" in sweep.err, "the outage to be noticed")
        if not comes_back:
            assert sweep.finish().code == 1
            assert "run the same command again" in sweep.err
        with mlflow_server(tmp_path, port):
            sweep.finish()
            assert json.loads(again(tmp_path, *flags).out)["trained"] == 0
            assert_undisturbed(tmp_path / "s")
            assert dbpinn.status(tmp_path / "s")["finished"] == SEEDS
    assert [path for path in tmp_path.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()] == []
