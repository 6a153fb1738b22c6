"""`dbpinn stop`: stop a job."""

import dbpinn.shadowing  # noqa: F401
from cluster.connection import DASHBOARD


def stop(job: str, *, address: str | None = None, slurm: bool = False) -> bool:
    """Stop a job. Submitting its sweep again goes on from the checkpoints.

    Args:
        job: The id that `submit` gave.
        address: The URL of Ray's dashboard. The default is http://127.0.0.1:8265.
        slurm: The job is one of Slurm's.

    Returns:
        False if it had ended already.
    """
    if slurm:
        from cluster.slurm import stop as stop_in_slurm  # noqa: PLC0415

        return stop_in_slurm(job)
    from cluster import jobs  # noqa: PLC0415 (it imports Ray)

    return jobs.stop(address or DASHBOARD, job)
