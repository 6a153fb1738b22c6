"""Outside the checkout, as a new user: three commands from nothing to a report."""

import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.helpers import ROOT
from tests.processes import run

pytestmark = pytest.mark.slow
SCRIPT = """
from sympy import Eq, pi, sin
import dbpinn
x = dbpinn.coordinates(x=(0, 2))
u = dbpinn.field("u", x)
ends = dbpinn.boundary().holds(Eq(u, 0))
string = dbpinn.Problem(equations=[Eq(u.diff(x, 2), -(pi**2) * sin(pi * x))], conditions={"ends": ends})
result = dbpinn.train(string, steps=500)
result.plot("string.png")
print(result.predict(x=0.5)["u"])
"""


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed(way, tmp_path):
    def succeed(*command, cwd=tmp_path):
        done = run(*command, cwd=cwd, env={"PYTHONPATH": None})
        assert done.code == 0, done.out + done.err
        return done.out

    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "results", "build", "*.egg-info", "__pycache__")
    )
    succeed(sys.executable, "-m", "venv", "--without-pip", "env")
    python = tmp_path / "env/bin/python"
    if way == "wheel":
        succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", source)
    else:
        succeed(
            "sh",
            "-c",
            "git init -q && git add . && git -c user.name=t -c user.email=t@localhost commit -qm t",
            cwd=source,
        )
    target = next(tmp_path.glob("*.whl")) if way == "wheel" else f"git+{source.as_uri()}"
    succeed(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", target)
    shutil.rmtree(source)
    # Borrow the dependencies. A path added so has its own .pth files ignored, and with them the checkout.
    next(tmp_path.glob("env/lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_paths()["purelib"])
    assert Path(succeed(python, "-c", "import sweeps; print(sweeps.__file__)").strip()).is_relative_to(tmp_path / "env")

    dbpinn = tmp_path / "env/bin/dbpinn"
    if way == "git":
        assert float(succeed(python, "-c", SCRIPT)) == pytest.approx(1, abs=0.01) and (tmp_path / "string.png").exists()
        return
    succeed(dbpinn, "init", "--example", "diffusivity")
    assert "No warnings" in succeed(dbpinn, "check", "diffusivity/problem.py")
    (tmp_path / "analysis.py").write_text("raise SystemExit(9)")
    (tmp_path / "sweeps").mkdir()
    succeed(dbpinn, "init", "sweeps")
    assert "Match norms" in succeed(dbpinn, "sweep", "sweeps/sweep.yaml", "--set", "seeds=1")
    succeed(dbpinn, "report", "results/starter")
    succeed(dbpinn, "templates", "deploy")
    assert (tmp_path / "results/starter/report/index.html").exists() and len(list((tmp_path / "deploy").iterdir())) == 6
