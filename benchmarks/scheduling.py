"""What scheduling and recording add to a sweep, on all cores.

python -m benchmarks.scheduling [tiny] [bare] [planning] [estimate]
"""

import sys
import tempfile
import time
from functools import partial
from typing import Any

import dbpinn
from benchmarks.measure import in_new_process, timed
from cluster.connection import connected
from dbpinn_core.support.threads import usable_cpus

TINY = {"method": "db", "steps": 1, "width": 4, "depth": 1, "interior_points": 16, "test_points": 100}


def _sweep(source: str, changes: dict[str, Any], only: dict[str, Any]) -> tuple[float, float]:
    """Return the seconds in all, and from the first trial's first report to the last trial's end."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()

        def note(progress: dbpinn.Progress) -> None:
            if progress.seconds_left is not None:
                times.append(time.perf_counter())

        dbpinn.sweep(source, out=folder, set=changes, only=only, progress=note)
        return time.perf_counter() - began, times[-1] - times[0]


def tiny() -> None:
    (few, *_), less = in_new_process(_sweep, "quickstart", TINY | {"seeds": 100}, {})
    (many, *_), more = in_new_process(_sweep, "quickstart", TINY | {"seeds": 1000}, {})
    print(f"Tiny trials: 100 in {few:.0f} s, 1,000 in {many:.0f} s ({many / 1000:.3f} s each, {many / few:.1f}×)")
    print(f"The driver's peak memory: {less:.0f} MB and {more:.0f} MB")


def _bare_tune(trials: int) -> float:
    """Seconds from the first trial's end to the last one's, for trials that do nothing."""
    with connected(None, usable_cpus()) as scratch:
        from ray import tune  # noqa: PLC0415 (see `connected`)

        class Nothing(tune.Trainable):
            def step(self) -> dict[str, bool]:
                return {"done": True}

            def reset_config(self, config: object) -> bool:
                return True

        results = tune.Tuner(
            Nothing,
            tune_config=tune.TuneConfig(num_samples=trials, reuse_actors=True),
            run_config=tune.RunConfig(
                storage_path=str(scratch), verbose=0, checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False)
            ),
        ).fit()
    ends = [result.metrics["timestamp"] for result in results]
    return max(ends) - min(ends)


def bare(trials: int = 200) -> None:
    (_, ours), _ = in_new_process(_sweep, "quickstart", TINY | {"seeds": trials}, {})
    theirs, _ = in_new_process(_bare_tune, trials)
    print(f"A tiny trial: {ours / trials:.3f} s, against bare Tune's {theirs / trials:.3f} s: {ours / theirs:.1f}×")


def planning() -> None:
    for cells, seeds in ((100, 1000), (10_000, 10)):
        changes = {"method": "gw", "alpha": [n / cells for n in range(1, cells + 1)], "seeds": seeds}
        seconds = timed(partial(dbpinn.dry_run, "quickstart", set=changes))
        print(f"Planning {cells:,} cells × {seeds:,} seeds: {seconds:.1f} s")


def estimate() -> None:
    changes, only = {"seeds": 2}, {"problem": ["klein_gordon", "helmholtz", "wave"]}
    with tempfile.TemporaryDirectory() as folder:
        preview = dbpinn.dry_run("paper-fast", out=folder, set=changes, only=only, estimate=True)
    whole, _ = _sweep("paper-fast", changes, only)
    print(f"A sweep of fast trials: {whole:.0f} s, estimated at {3600 * preview['estimate']['hours']:.0f} s")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("tiny", "bare", "planning", "estimate"):
        {"tiny": tiny, "bare": bare, "planning": planning, "estimate": estimate}[name]()
