"""dbpinn follow"""

from typer import Exit

import dbpinn
from dbpinn.cli import options


def follow(job: options.Job, address: options.Dashboard = None, slurm: options.OfSlurm = False) -> None:
    """Show a job's output until it ends, and exit as it did. Ctrl-C leaves it running."""
    raise Exit(dbpinn.follow(job, address=address, slurm=slurm))
