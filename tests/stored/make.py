"""Store a small study with a release's own code, as `release-VERSION.zip` beside this file.

Run it as `PYTHONPATH=CHECKOUT python -P tests/stored/make.py VERSION`. The releases 0.1 to 0.4 are the commits
ab55aa4, 887ebd5, 5308be5 and 9667c3e, whose calls this uses.
"""

import contextlib
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import sweeps

SETTINGS = {"width": 4, "depth": 2, "interior_points": 40, "batch": 16, "steps": 6, "test_points": 25}
SWEEP = {"name": "tiny", "recipe": "fast", "seeds": 1, "grid": {"problem": "wave", "method": ["gw", "db"]}}
SEARCH = {"space": {"lr": {"low": 0.001, "high": 0.1, "log": True}}, "samples": 3}
PLUGIN = """from sympy import Eq, exp

from dbpinn_core import Problem, coordinates, field, on

x = coordinates(x=(0, 1))
u = field("u", x)
decay = Problem(equations=[Eq(u.diff(x), -u)], conditions={"left": on(x=0).holds(Eq(u, 1))}, exact={u: exp(-x)})
"""


def interrupt_at_step_3():
    """Train seed 1 of db for half its steps, and leave its checkpoint."""
    module = next(
        module for name, module in sys.modules.items() if name.startswith("sweeps") and "Worker" in dir(module)
    )
    advance = module.Worker.advance

    def interrupted(worker):
        advance(worker, 3)
        worker.checkpoint()
        raise KeyboardInterrupt

    module.Worker.advance = interrupted
    with contextlib.suppress(KeyboardInterrupt):
        sweeps.train("wave", "db", seed=1, recipe="fast", set=SETTINGS, out="study")
    module.Worker.advance = advance


def add_what_is_new_in_0_4():
    """A search, a trial of the benchmark's version 1, and two of a user's network."""
    search = {"name": "search", "seeds": 1, "grid": {"problem": "wave", "method": "equal"}, "search": SEARCH}
    Path("search.yaml").write_text(json.dumps(search | {"set": SETTINGS}))
    sweeps.sweep("search.yaml", out="study", parallel=1)
    track = {"name": "track", "recipe": "benchmark-1-soap", "seeds": 1, "problem": "helmholtz", "method": "db"}
    sweeps.sweep(track | {"set": SETTINGS}, out="study", parallel=1)
    plugin = shutil.copy(Path(sweeps.__file__).parents[1] / "examples" / "wavy_network.py", ".")
    for method in ("equal", "db"):
        sweeps.train("wave", method, set=SETTINGS | {"network": "wavy"}, plugins=[plugin], out="study")


def make(version):
    Path("decay.py").write_text(PLUGIN)
    Path("tiny.yaml").write_text(json.dumps(SWEEP | {"set": SETTINGS}))
    for method in ("gw", "db"):
        row = sweeps.train("wave", method, recipe="fast", set=SETTINGS, out="study")
    sweeps.sweep("tiny.yaml", out="study", only={"problem": "wave"})
    unscaled = {} if version == "0.1" else {"scaling": "none"}
    sweeps.train("decay", "db", recipe="fast", set=SETTINGS | unscaled, plugins=["decay.py"], out="study")
    interrupt_at_step_3()
    if version == "0.4":
        add_what_is_new_in_0_4()
    curves = {"curves": "export.curves.parquet"} if version >= "0.3" else {}
    Path("export.csv").write_text(sweeps.export("study", **curves))
    prediction = sweeps.predict("study", trial=row["trial_id"], points={"x": 0.3, "t": 0.6})
    prediction.assign(trial_id=row["trial_id"]).to_csv("prediction.csv", index=False)


def shrink():
    """Delete what is large and tells nothing of the format."""
    for path in Path("study").glob("artifacts/*/artifacts/*"):
        if path.suffix == ".png" or path.stat().st_size > 50_000:
            path.unlink()
    shutil.rmtree("__pycache__", ignore_errors=True)
    with contextlib.closing(sqlite3.connect("study/mlflow.db")) as database:
        database.execute("VACUUM")


if __name__ == "__main__":
    archive = Path(__file__).absolute().with_name(f"release-{sys.argv[1]}.zip")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chdir(folder)
        make(sys.argv[1])
        shrink()
        shutil.move(shutil.make_archive(f"{folder}-archive", "zip"), archive)
