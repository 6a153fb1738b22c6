"""How a trial's cost grows with its points, and what scoring and logging add to it."""

import tempfile
from functools import partial

import torch

import dbpinn
from benchmarks.measure import in_new_process, interleaved, pin_to_one_core, timed
from benchmarks.step import Ours
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.trainer import CURVE_POINTS, Trainer


def _short_trial(problem: str, points: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        dbpinn.train(
            problem, "db", recipe="paper", set={"steps": 1, "interior_points": points, "engine": "native"}, out=folder
        )


def _overhead(problem: str) -> float:
    """Set-up, the curves and the final scores, over the time of all steps of the first stage."""
    ours, made = Ours(problem), []
    setting_up = timed(lambda: made.append(Trainer(ours.settings, Catalog(), torch.device("cpu"))))
    (trainer,) = made
    trainer.advance(until_step=1)
    times = interleaved(
        {"step": partial(ours.step, False), "log": lambda: trainer.log(trainer.stepper.probe(False))}, 1
    )
    extra = setting_up + CURVE_POINTS * times["log"] + timed(trainer.result) + timed(trainer.snapshot)
    return extra / (ours.settings.stages[0].steps * times["step"])


if __name__ == "__main__":
    pin_to_one_core()
    with trial_environment(tf32=False):
        sizes = (10_000, 100_000)
        small, large = interleaved(
            {n: partial(Ours("klein_gordon", interior_points=n).step, False) for n in sizes}, 5
        ).values()
        less, more = (in_new_process(_short_trial, "klein_gordon", n)[1] for n in sizes)
        print(f"Ten times the interior points: {large / small:.1f}× the time, {more / less:.2f}× the memory")
        for name in ("klein_gordon", "helmholtz", "allen_cahn", "burgers_inverse", "cavity"):
            print(f"Set-up, logging and scoring in a paper trial of {name}: {_overhead(name):.1%}", flush=True)
        print(f"A paper wave trial, scored and recorded: {in_new_process(_short_trial, 'wave', 20_000)[1]:,.0f} MB")
