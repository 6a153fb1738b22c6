"""Trials of this checkout, side by side with those of another: python -m benchmarks.trial CHECKOUT

A trial is timed from its set-up to its scores, in the processor time of one core. The two checkouts take turns after
every few steps, so that a drift of the machine meets both alike. Imports and compiling are left out.
The speed-up is also given by the trials' own `seconds`, which leave out logging and scoring, and need a quiet machine.
"""

import argparse
import json
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import pin_to_one_core

TRACKS = ("benchmark-2-adam", "benchmark-2-soap")
METHODS = ("db", "rba", "self_adaptive", "brdr")
PROBLEMS = ("klein_gordon_5", "burgers_fit", "kovasznay_40")
PAPER_STEPS = {"klein_gordon": 8, "helmholtz": 4, "allen_cahn": 1, "burgers_inverse": 16, "cavity": 2}
"""In each turn. A whole trial at the paper's protocol takes far too long."""
_TURNS = 8

# The other checkout must have these modules, and the recipe.
_SCRIPT = """
import hashlib, json, sys, time, torch
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.training.trainer import Trainer

def new_trainer(asked):
    return Trainer(Resolver(Catalog())(asked), Catalog(), torch.device("cpu"))

for asked, turn, turns, few_steps in map(json.loads, sys.stdin):
    is_whole = few_steps is None
    if turn == 0:
        trainer = new_trainer(asked)
        trainer.advance(until_step=2)
        if is_whole:
            trainer.result()
    began = time.process_time()
    if turn == 0 and is_whole:
        trainer = new_trainer(asked)
    steps = trainer.settings.steps * (turn + 1) // turns if is_whole else trainer.stepper.step + few_steps
    trainer.advance(until_step=steps)
    if trainer.done:
        trainer.result()
    bits = hashlib.sha256(trainer.model.theta.numpy().tobytes()).hexdigest()
    print(json.dumps([time.process_time() - began, trainer.seconds, bits]), flush=True)
"""


@dataclass(frozen=True)
class Progress:
    seconds: float = 0.0
    own_clock: float = 0.0
    bits: str = ""
    """A hash of the parameters."""


class Checkout:
    """A process that trains with one checkout's code, whenever it is told to."""

    def __init__(self, folder: Path) -> None:
        command = [sys.executable, "-B", "-c", _SCRIPT]  # The working folder comes first on the import path.
        self._process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def take_turn(self, order: Sequence[Any], before: Progress) -> Progress:
        assert self._process.stdin and self._process.stdout
        print(json.dumps(order), file=self._process.stdin, flush=True)
        seconds, own_clock, bits = json.loads(self._process.stdout.readline())
        return Progress(before.seconds + seconds, own_clock, bits)

    def close(self) -> None:
        self._process.communicate()


@dataclass(frozen=True)
class Timing:
    ours: Progress
    theirs: Progress


def side_by_side(this: Checkout, other: Checkout, asked: Mapping[str, Any], steps: int | None = None) -> Timing:
    """Time a whole trial, or only so many of its steps in each turn."""
    asked = {"seed": 2000, "threads": 1, **asked}
    ours = theirs = Progress()
    for turn in range(_TURNS):
        order = asked, turn, _TURNS, steps
        ours, theirs = this.take_turn(order, ours), other.take_turn(order, theirs)
    return Timing(ours, theirs)


def print_row(recipe: str, what: str, timings: Sequence[Timing]) -> None:
    speed_ups = [timing.theirs.seconds / timing.ours.seconds for timing in timings]
    ours = statistics.geometric_mean(timing.ours.seconds for timing in timings)
    theirs = statistics.geometric_mean(timing.theirs.seconds for timing in timings)
    by_own_clock = statistics.geometric_mean(timing.theirs.own_clock / timing.ours.own_clock for timing in timings)
    same = sum(timing.ours.bits == timing.theirs.bits for timing in timings)
    print(
        f"| `{recipe}` | {what} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.2f}× "
        f"| {min(speed_ups):.2f} to {max(speed_ups):.2f} | {by_own_clock:.2f}× | {same} of {len(timings)} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other checkout")
    parser.add_argument("--recipes", nargs="+", default=[*TRACKS, "paper"], help="`paper` times only a few steps")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--problems", nargs="+", default=PROBLEMS, help="those of the recipes but `paper`")
    options = parser.parse_args()
    if not (options.checkout / "dbpinn_core").is_dir():
        parser.error(f"{options.checkout} is no checkout of dbpinn")
    pin_to_one_core()
    this, other = Checkout(Path(__file__).parents[1]), Checkout(options.checkout)
    print("| Recipe | Method | Seconds | The other's | Speed-up | Range over the problems | By `seconds` | Same bits |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for recipe in options.recipes:
        if recipe == "paper":
            timings = [
                side_by_side(this, other, {"recipe": recipe, "method": "db", "problem": problem}, steps)
                for problem, steps in PAPER_STEPS.items()
            ]
            print_row(recipe, "`db`, its first steps", timings)
            continue
        for method in options.methods:
            cells = [{"recipe": recipe, "method": method, "problem": problem} for problem in options.problems]
            print_row(recipe, f"`{method}`", [side_by_side(this, other, cell) for cell in cells])
    this.close()
    other.close()


if __name__ == "__main__":
    main()
