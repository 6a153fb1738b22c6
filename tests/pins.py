"""Identities and short results of every recipe, as the last release gave them: python -m tests.pins FILE"""

import json
import sys
from pathlib import Path

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from sweeps.planning.maker import CellMaker
from tests.helpers import TINY, trainer_for

PROBLEMS = [name for suite in ("paper", "pinnacle", "applied") for name in SUITES[suite]]
RECIPES = ("fast", "precise", "best", "solve")
CASES = [(problem, recipe) for problem in PROBLEMS for recipe in RECIPES]


def identity(problem, recipe):
    return CellMaker(Catalog())({"problem": problem, "method": "db", "recipe": recipe}).id


def loss_after_20_steps(problem, recipe):
    short = {"precision": "float64", "batch": 16, "observation_points": 20, "engine": "eager", "estimate": False}
    short["boundary_sampling"] = "sobol"
    stages = [{"optimizer": "adam", "steps": 20}]
    stepper = trainer_for(problem, recipe=recipe, **TINY | short, stages=stages).stepper
    for _ in range(20):
        stepper.take(stepper.probe())
    return float(stepper.probe().losses.sum())


if __name__ == "__main__":
    pins = {" ".join(case): [identity(*case), loss_after_20_steps(*case)] for case in CASES}
    Path(sys.argv[1]).write_text(json.dumps(pins, indent=0) + "\n")
