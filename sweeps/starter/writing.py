"""Write the starter study, or one around a worked example."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.problems.suites import MODULES, SUITES
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.files.schema import sweep_schema

SWEEP_FILE = "sweep.yaml"
_HERE = Path(__file__).parent
_TEMPLATES = {"problem.py": "problem.py.txt", "method.py": "method.py.txt", SWEEP_FILE: SWEEP_FILE}
_SCHEMA = "sweep.schema.json"


def examples() -> dict[str, Path]:
    """Return by name the files to start from: the worked examples, and the built-in problems that are one file."""
    files = {path.stem: path for path in sorted((_HERE / "examples").glob("*.py"))}
    for name, module in MODULES.items():
        spec = find_spec(module)
        if spec and spec.origin:
            files[name] = Path(spec.origin)
    return {name: path for name, path in files.items() if _is_a_whole_problem(path)}


def _is_a_whole_problem(path: Path) -> bool:
    """Return whether a file states a problem, with nothing of ours but the public names."""
    text = path.read_text(encoding="utf-8")
    return "Problem(" in text and "dbpinn_core." not in text


def _with_example(name: str, files: dict[str, str]) -> dict[str, str]:
    """Return the starter's files, with this example and its data in place of the starter's problem."""
    known = examples()
    if name not in known:
        raise InputError(f"--example: {unknown_name('example', name, known)}")
    new_name = f"my_{name}" if name in SUITES["paper"] else name
    problem = known[name].read_text(encoding="utf-8").replace("from dbpinn_core import", "from dbpinn import")
    problem = problem.replace(f"\n{name} = ", f"\n{new_name} = ")
    sweep = files[SWEEP_FILE].replace("name: starter", f"name: {new_name}")
    sweep = sweep.replace("problem: heat", f"problem: {new_name}")
    data = {file: (known[name].parent / file).read_text() for file in re.findall(r'from_file\("([^"]+)"', problem)}
    return files | data | {"problem.py": problem, SWEEP_FILE: sweep}


def write_starter(folder: Path, example: str | None = None) -> list[str]:
    """Write the files and a schema for the sweep file, and return the names of the files. Nothing is overwritten."""
    files = {name: (_HERE / template).read_text(encoding="utf-8") for name, template in _TEMPLATES.items()}
    if example:
        files = _with_example(example, files)
    taken = [name for name in (*files, _SCHEMA) if (folder / name).exists()]
    if taken:
        raise InputError(f"{folder} already holds {', '.join(taken)}, and nothing was written. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        catalog = load_catalog(folder / name for name in files if name.endswith(".py"))
        (folder / _SCHEMA).write_text(json.dumps(sweep_schema(catalog), indent=1) + "\n")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    return list(files)
