"""dbpinn stop"""

import dbpinn
from dbpinn.cli import options


def stop(job: options.Job, address: options.Dashboard = None, slurm: options.OfSlurm = False) -> None:
    """Stop a job. Submitting the sweep again goes on from its checkpoints."""
    was_running = dbpinn.stop(job, address=address, slurm=slurm)
    print(f"Stopping {job}." if was_running else f"{job} had already ended.")
