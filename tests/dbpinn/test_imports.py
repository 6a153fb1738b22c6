"""What is loaded when, so that `--help` and the commands that only read start quickly."""

import sys

import dbpinn
from tests.helpers import TINY
from tests.processes import run


def loaded_by(code, folder, packages):
    """Return which of these packages a fresh Python has loaded after running the code."""
    done = run(sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)", cwd=folder)
    assert done.code == 0, done.err
    return set(done.out.splitlines()[-1].split()) & set(packages)


def test_the_command_line_loads_nothing_heavy(tmp_path):
    assert loaded_by("import dbpinn.cli.main", tmp_path, ["torch", "ray", "mlflow", "numpy", "sympy"]) == set()


def test_writing_a_problem_loads_no_torch(tmp_path):
    assert loaded_by("import dbpinn; dir(dbpinn); dbpinn.Problem", tmp_path, ["torch", "ray", "mlflow"]) == set()


def test_status_and_export_load_nothing_heavy(tmp_path):
    dbpinn.train("wave", set=TINY | {"steps": 2}, out=tmp_path / "study")
    code = "import dbpinn; dbpinn.status('study'); dbpinn.export('study')"
    assert loaded_by(code, tmp_path, ["torch", "ray", "mlflow", "pandas", "sympy", "matplotlib"]) == set()


def test_a_users_file_with_the_name_of_one_of_our_packages(tmp_path):
    (tmp_path / "sweeps.py").write_text("raise SystemExit(9)")
    assert run(sys.executable, "-m", "dbpinn", "--version", cwd=tmp_path).out == f"dbpinn {dbpinn.__version__}\n"
    assert "Did you mean 'quickstart'" in run(sys.executable, "-m", "dbpinn", "sweep", "quikstart", cwd=tmp_path).err
    assert f"{tmp_path}/sweeps.py hides" in run(sys.executable, "-c", "import dbpinn; dbpinn.load", cwd=tmp_path).err
