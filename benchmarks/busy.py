"""For what share of a full run on the SOAP track the cores train, from its start to the end of its last trial.

python -m benchmarks.busy [OTHER_CHECKOUT]

Training is what a trial records as its `seconds`: without its set-up, its curves' points and its scoring.
"""

import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.measure import HERE
from dbpinn_core.support.threads import usable_cpus

COMPARE = "import sys, dbpinn; dbpinn.compare('geometric', plugins=sys.argv[1:], baselines='benchmark-2-soap', out='s')"
ENTRANTS_TRIALS = """
    SELECT count(*), sum(latest_metrics.value), max(end_time) / 1000.0
    FROM runs JOIN params USING (run_uuid) JOIN latest_metrics USING (run_uuid)
    WHERE params.key = 'method' AND params.value = 'geometric' AND latest_metrics.key = 'seconds'
"""


def measure(checkout: Path) -> None:
    command = [checkout / ".venv/bin/python", "-c", COMPARE, checkout / "examples/geometric_method.py"]
    with tempfile.TemporaryDirectory() as folder:
        began = time.time()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        with closing(sqlite3.connect(Path(folder, "s/mlflow.db"))) as database:
            trials, training, ended = database.execute(ENTRANTS_TRIALS).fetchone()
    seconds, cores = ended - began, usable_cpus()
    print(
        f"{checkout}: {trials} trials trained for {training:.0f} s in all, and the last was recorded after "
        f"{seconds:.0f} s. So {cores} cores trained for {training / cores / seconds:.0%} of the time.",
        flush=True,
    )


if __name__ == "__main__":
    for each in (HERE, *(Path(name).absolute() for name in sys.argv[1:])):
        measure(each)
