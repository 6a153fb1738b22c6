"""A small sweep, and the check that a disturbed one ended as if nothing had happened."""

import json
from functools import cache

from sweeps.record.store import Record
from tests.helpers import trained, trainer_for

STEPS, SEEDS = 5000, 3
SWEEP = [
    "dbpinn",
    "sweep",
    "quickstart",
    "--set",
    "method=db",
    "--set",
    f"seeds={SEEDS}",
    "--set",
    f"steps={STEPS}",
    "--checkpoint-seconds",
    0.3,
]


@cache
def expected():
    return {seed: trained(trainer_for(seed=seed, steps=STEPS)).result() for seed in range(SEEDS)}


def assert_undisturbed(study, tracking_uri=None):
    """Returns the steps at which trials resumed."""
    record, resumed = Record.open(study, tracking_uri), []
    runs = record.client.search_runs([record.experiment_id])
    assert sorted((int(run.data.params["seed"]), run.info.status) for run in runs) == [
        (seed, "FINISHED") for seed in range(SEEDS)
    ]
    for run in runs:
        result = expected()[int(run.data.params["seed"])]
        assert (run.data.metrics["l2re"], run.data.metrics["mae"]) == (result.figures["l2re"], result.figures["mae"])
        curve = sorted((m.step, m.value) for m in record.client.get_metric_history(run.info.run_id, "curve/loss.bc"))
        assert curve == list(zip(result.curves["step"], result.curves["loss.bc"], strict=True))
        resumed += json.loads(record.artifact(run.info.run_id, "result.json"))["resumed_at"]
    return resumed
