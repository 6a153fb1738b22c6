"""A user's project: a tiny problem, and a program that answers with whatever error it is told."""

import textwrap

import dbpinn

TINY = """
from sympy import Eq, pi, sin
import dbpinn
import numpy as np
from dbpinn import Problem, boundary, coordinates, field
x = coordinates(x=(0, 1))
u = field("u", x)
parts = {"equations": [Eq(u.diff(x, 2), -pi**2 * sin(pi * x))], "conditions": {"bc": boundary().holds(Eq(u, 0))}}
tiny = Problem(**parts, exact={u: sin(pi * x)})
"""
HEAD = """
import csv, glob, json, math, os, sys, time
xs = [float(row["x"]) for row in csv.DictReader(open(sys.argv[1]))]
seed = int(sys.argv[3])
def answer(error, path=sys.argv[2]):
    with open(path, "w") as file:
        file.write("u\\n" + "".join(f"{(1 + error) * math.sin(math.pi * x)}\\n" for x in xs))
"""


class Lab:
    def __init__(self, folder):
        self.folder, self.study = folder, folder / "study"

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(str(text)))
        return path

    def plugin(self, text):
        self.write("plug.py", TINY + textwrap.dedent(text))

    def script(self, start=("python", "-S", "lab.py"), more=(), bases="dbpinn.Script"):
        command = [*map(str, start), "{points}", "{out}", "{seed}", *more]
        self.plugin(f"""
            import abc
            class Lab({bases}):
                name, command = "lab", {command}
                class Options(dbpinn.Options):
                    smooth: bool = True
        """)

    def program(self, text, name="lab.py"):
        return self.write(name, HEAD + textwrap.dedent(text))

    def train(self, method="lab", problem="tiny", seed=0, **settings):
        asked = {"test_points": 50} | settings
        return dbpinn.train(
            problem, method, seed=seed, plugins=[self.folder / "plug.py"], out=self.study, set=asked
        ).row

    def error(self, *arguments, **settings):
        row = self.train(*arguments, **settings)
        assert row["status"] == "finished", row["message"]
        return round(row["l2re"], 6)
