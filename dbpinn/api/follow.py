"""`dbpinn follow`: watch a job."""

import sys

import dbpinn.shadowing  # noqa: F401
from cluster.connection import DASHBOARD


def follow(job: str, *, address: str | None = None, slurm: bool = False) -> int:
    """Copy a job's output to stderr until it ends. An interruption leaves the job running.

    Args:
        job: The id that `submit` gave.
        address: The URL of Ray's dashboard. The default is http://127.0.0.1:8265.
        slurm: The job is one of Slurm's.

    Returns:
        The job's exit status: 0 if all went well, and 130 if it was stopped.
    """
    if slurm:
        from cluster.slurm import follow as follow_in_slurm  # noqa: PLC0415

        return follow_in_slurm(job, sys.stderr.write)
    from cluster import jobs  # noqa: PLC0415 (it imports Ray)

    return jobs.follow(address or DASHBOARD, job, sys.stderr.write)
