"""Slurm: queue the job script, and follow or stop its job."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from cluster.secrets import redact
from dbpinn_core.support.errors import InputError

SCRIPT = Path(__file__).parent / "templates" / "slurm.sbatch"
_ENDED = ("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "TIMEOUT")
_PAUSE_SECONDS = 2
_SECONDS_TO_STOP = 120


def _slurm(program: str, *arguments: str) -> str:
    """The job inherits this environment, in which `python` and `ray` are those that run dbpinn."""
    if not shutil.which(program):
        raise InputError(f"--slurm needs Slurm's `{program}`, which is not here. Run this on a cluster's login node.")
    variables = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    done = subprocess.run([program, *arguments], capture_output=True, text=True, env=variables, check=False)
    if done.returncode:
        raise InputError(f"Slurm refused: {redact(done.stderr.strip())}")
    return done.stdout


def submit(options: str, arguments: Sequence[str], folder: Path) -> str:
    """`options` are sbatch's, and `arguments` those of `dbpinn sweep`. The job's output goes into `folder`."""
    try:
        given = shlex.split(options)
    except ValueError as error:
        raise InputError(f"--slurm {options}: {error}.") from None
    _slurm("sbatch", "--test-only", *given, str(SCRIPT))
    folder.mkdir(parents=True, exist_ok=True)
    output = f"--output={str(folder).replace('%', '%%')}/slurm-%j.out"
    return _slurm("sbatch", "--parsable", output, *given, str(SCRIPT), *arguments).strip().partition(";")[0]


def _about(job: str) -> dict[str, str]:
    if not job.isdecimal():
        raise InputError(f"with --slurm, the job is the number that `dbpinn submit` printed, and not {job}.")
    text = _slurm("scontrol", "show", "job", job)
    return dict(re.findall(r"\b(JobState|ExitCode)=(\S+)", text) + re.findall(r"\b(StdOut)=(.*)", text))


def follow(job: str, show: Callable[[str], object]) -> int:
    """Show the job's output until it ends, also when it queues itself again, and return its exit status."""
    shown, state = 0, ""
    while True:
        about = _about(job)
        if Path(about["StdOut"]).is_file():
            with open(about["StdOut"], "rb") as output:
                output.seek(shown)
                show(redact(output.read().decode(errors="replace")))
                shown = output.tell()
        if about["JobState"] != state:
            state = about["JobState"]
            show(f"Job {job} is {state.lower()}.\n")
        if state in _ENDED:
            return {"COMPLETED": 0, "CANCELLED": 130}.get(state, int(about["ExitCode"].partition(":")[0]) or 1)
        time.sleep(_PAUSE_SECONDS)


def stop(job: str) -> bool:
    """Its trials take checkpoints first. False if it had ended already."""
    state = _about(job)["JobState"]
    if state in _ENDED:
        return False
    if state == "RUNNING":
        _slurm("scancel", "--batch", "--signal=TERM", job)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while _about(job)["JobState"] in ("RUNNING", "COMPLETING") and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
    if _about(job)["JobState"] not in _ENDED:
        _slurm("scancel", job)
    return True
