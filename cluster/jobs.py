"""Ray Jobs: run a command on a cluster's head, and follow or stop it."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ray.job_submission import JobSubmissionClient

from cluster.connection import check_reachable
from cluster.secrets import public_uri, redact
from dbpinn_core.support.errors import InputError

_TIME_TO_STOP = {"RAY_JOB_STOP_WAIT_TIME_S": "300"}
"""Ray would kill a stopped job after 3 s, before its checkpoints are written and its study is uploaded."""


@contextmanager
def _client(address: str) -> Iterator[JobSubmissionClient]:
    if not address.startswith(("http://", "https://")):
        raise InputError(
            f"--address must be the cluster's dashboard, such as http://127.0.0.1:8265, not {public_uri(address)}."
        )
    check_reachable(address, "Ray's dashboard", 8265)
    for name in ("ray.dashboard.modules.dashboard_sdk", "ray._private.runtime_env.packaging"):
        logging.getLogger(name).setLevel(logging.WARNING)
    try:
        yield JobSubmissionClient(address)
    except Exception as error:  # Ray reports refusals as RuntimeError, and lost connections in several ways.
        raise InputError(f"Ray at {public_uri(address)}: {redact(str(error)).strip().splitlines()[-1]}") from None


def submit(address: str, command: str, folder: Path) -> str:
    """Upload `folder`, run `command` in it, and return the job's id."""
    with _client(address) as client:
        return client.submit_job(
            entrypoint=command, runtime_env={"working_dir": str(folder), "env_vars": _TIME_TO_STOP}
        )


def follow(address: str, job: str, show: Callable[[str], object]) -> int:
    """Show the job's output until it ends, and return its exit status."""
    with _client(address) as client:
        shown = 0
        while True:
            info = client.get_job_info(job)
            text = client.get_job_logs(job)
            show(redact(text[shown:]))
            shown = len(text)
            if info.status.is_terminal():
                return {"SUCCEEDED": 0, "STOPPED": 130}.get(info.status.value, info.driver_exit_code or 1)
            time.sleep(1)


def stop(address: str, job: str) -> bool:
    """Stop a job, and return False if it had ended already."""
    with _client(address) as client:
        return client.stop_job(job)
