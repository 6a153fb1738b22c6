"""Slurm: queue the job script, and follow or stop its job."""

import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cluster.secrets import redact
from dbpinn_core.support.errors import InputError

SCRIPT = Path(__file__).parent / "templates" / "slurm.sbatch"
_FAILED = ("BOOT_FAIL", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT")
_PAUSE_SECONDS = 2
_SECONDS_TO_STOP = 120


@dataclass(frozen=True)
class Job:
    """A Slurm job. Users type it as `4711`, or as `4711@name` if `sbatch -M` sent it to another cluster."""

    number: str
    cluster: str | None

    @classmethod
    def parse(cls, text: str) -> "Job":
        found = re.fullmatch(r"(\d+)(?:@(\S+))?", text)
        if not found:
            raise InputError(f"with --slurm, the job is the number that `dbpinn submit` printed, and not {text}.")
        return cls(found[1], found[2])

    def command(self, program: str, *arguments: str) -> str:
        """Run one of Slurm's programs against this job's cluster, and return its output."""
        cluster = [f"--clusters={self.cluster}"] if self.cluster else []
        return _slurm(program, *cluster, *arguments)


@dataclass(frozen=True)
class Status:
    state: str
    """Slurm's word for it, such as RUNNING."""
    exit_code: int
    output: Path | None

    @property
    def has_ended(self) -> bool:
        return self.state in ("COMPLETED", "CANCELLED", *_FAILED)

    @property
    def exit_status(self) -> int:
        """What a command that waited for the job exits with."""
        if self.state in _FAILED:
            return self.exit_code or 1
        return 130 if self.state == "CANCELLED" else 0


def _slurm(program: str, *arguments: str) -> str:
    """Run one of Slurm's programs, and return its output."""
    if not shutil.which(program):
        raise InputError(f"--slurm needs Slurm's `{program}`, which is not here. Run this on a cluster's login node.")
    done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"Slurm refused: {redact(done.stderr.strip())}")
    return done.stdout


def submit(options: str, arguments: Sequence[str], folder: Path) -> str:
    """Queue a sweep, and return its job as `follow` and `stop` take it.

    `options` are sbatch's, and `arguments` those of `dbpinn sweep`. The job's output goes into `folder`.
    """
    try:
        given = shlex.split(options)
    except ValueError as error:
        raise InputError(f"--slurm {options}: {error}.") from None
    _slurm("sbatch", "--test-only", *given, str(SCRIPT))  # Bad options fail here, before the folder is made.
    folder.mkdir(parents=True, exist_ok=True)
    output = f"--output={str(folder.absolute()).replace('%', '%%')}/slurm-%j.out"
    answer = _slurm("sbatch", "--parsable", output, *given, str(SCRIPT), f"--python={sys.executable}", *arguments)
    return answer.strip().replace(";", "@")  # sbatch prints NUMBER or NUMBER;CLUSTER.


def _status_from_the_controller(job: Job) -> Status:
    text = job.command("scontrol", "show", "job", job.number)
    fields = dict(re.findall(r"\b(JobState|ExitCode)=(\w+)", text) + re.findall(r"\b(StdOut)=(.*)", text))
    return Status(fields["JobState"], int(fields["ExitCode"]), Path(fields["StdOut"]))


def _status_from_the_accounts(job: Job) -> Status:
    columns = "--format=State,ExitCode,SubmitLine"
    forgotten = f"Slurm has no job {job.number} in its queue"
    try:
        text = job.command("sacct", f"--jobs={job.number}", "--allocations", "--noheader", "--parsable2", columns)
    except InputError as error:
        raise InputError(f"{forgotten}, and its accounts cannot be read. {error}") from None
    if not text.strip():
        raise InputError(f"{forgotten} or in its accounts.")
    state, exit_code, submit_line = text.splitlines()[-1].split("|", 2)
    folder = re.search(r"--output=(.+?)/slurm-%j\.out", submit_line)
    output = Path(folder[1].replace("%%", "%"), f"slurm-{job.number}.out") if folder else None
    return Status(state.split()[0], int(exit_code.partition(":")[0]), output)


def _status(job: Job) -> Status:
    """Return the job's status. The controller forgets a job some minutes after its end, and the accounts do not."""
    try:
        return _status_from_the_controller(job)
    except InputError as error:
        if "Invalid job id" not in str(error):
            raise
    return _status_from_the_accounts(job)


def follow(name: str, show: Callable[[str], object]) -> int:
    """Show the job's output until it ends, also when it queues itself again, and return its exit status."""
    job = Job.parse(name)
    bytes_shown, state_shown = 0, ""
    while True:
        status = _status(job)
        if status.output and status.output.is_file():
            with status.output.open("rb") as output:
                output.seek(bytes_shown)
                show(redact(output.read().decode(errors="replace")))
                bytes_shown = output.tell()
        if status.state != state_shown:
            state_shown = status.state
            show(f"Job {name} is {status.state.lower()}.\n")
        if status.has_ended:
            return status.exit_status
        time.sleep(_PAUSE_SECONDS)


def stop(name: str) -> bool:
    """End the job once its trials have taken checkpoints. Return False if it had ended already."""
    job = Job.parse(name)
    status = _status(job)
    if status.has_ended:
        return False
    if status.state == "RUNNING":
        job.command("scancel", "--batch", "--signal=TERM", job.number)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while _status(job).state in ("RUNNING", "COMPLETING") and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
    if not _status(job).has_ended:
        job.command("scancel", job.number)
    return True
