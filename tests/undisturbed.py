"""A small sweep that a test can hold up, and the check that a disturbed one ended as if nothing had happened."""

import json
from functools import cache

from sweeps.record.store import Record
from tests.helpers import trained, trainer_for

SEEDS = 2
SETTINGS = {"steps": 400, "warmup": 0}
SWEEP = ["dbpinn", "sweep", "small.yaml", "--checkpoint-seconds", 0.3]
_BRAKED = """
import os, time
from dbpinn import Schedule

class Braked(Schedule):
    name = "braked"
    def factor(self, step):
        if step > 20 and os.path.exists({mark!r}):
            time.sleep(0.5)
        return 1
"""


class Brake:
    """The plug-in `braked.py`, under whose schedule trials crawl until `release`. So no test races a trial's end."""

    def __init__(self, folder, mark):
        self._mark = mark
        mark.touch()
        (folder / "braked.py").write_text(_BRAKED.format(mark=str(mark)))

    def release(self):
        self._mark.unlink()


def write_braked_sweep(folder, mark, seeds=SEEDS):
    settings = {"problem": "klein_gordon", "method": "db", "schedule": "braked"} | SETTINGS
    (folder / "small.yaml").write_text(json.dumps({"plugins": "braked.py", "seeds": seeds, "set": settings}))
    return Brake(folder, mark)


@cache
def expected(seed):
    return trained(trainer_for(seed=seed, schedule="constant", **SETTINGS)).result()


def assert_undisturbed(study, tracking_uri=None, seeds=SEEDS):
    """Returns the steps at which trials resumed."""
    record, resumed = Record.open(study, tracking_uri), []
    runs = record.client.search_runs([record.experiment_id])
    assert sorted((int(run.data.params["seed"]), run.info.status) for run in runs) == [
        (seed, "FINISHED") for seed in range(seeds)
    ]
    for run in runs:
        result = expected(int(run.data.params["seed"]))
        assert (run.data.metrics["l2re"], run.data.metrics["mae"]) == (result.metrics["l2re"], result.metrics["mae"])
        curve = sorted((m.step, m.value) for m in record.client.get_metric_history(run.info.run_id, "curve/loss.bc"))
        assert curve == list(zip(result.curves["step"], result.curves["loss.bc"], strict=True))
        resumed += json.loads(record.artifact(run.info.run_id, "result.json"))["resumed_at"]
    return resumed
