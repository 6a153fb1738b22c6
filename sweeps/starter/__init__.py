"""The starter study that `dbpinn init` writes, or one around a worked example."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.problems.suites import MODULES, SUITES
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.files.schema import sweep_schema

_HERE = Path(__file__).parent
_FILES = {"problem.py": "problem.py.txt", "method.py": "method.py.txt", "sweep.yaml": "sweep.yaml"}
_SCHEMA = "sweep.schema.json"


def examples() -> dict[str, Path]:
    """The worked examples, and the built-in problems that are whole in one file."""
    worked = {path.stem: path for path in sorted((_HERE / "examples").glob("*.py"))}
    built_in = {name: Path(str(spec.origin)) for name, module in MODULES.items() if (spec := find_spec(module))}
    texts = {name: (path, path.read_text(encoding="utf-8")) for name, path in (worked | built_in).items()}
    return {name: path for name, (path, text) in texts.items() if "Problem(" in text and "dbpinn_core." not in text}


def _of_example(name: str, files: dict[str, str]) -> dict[str, str]:
    if name not in (known := examples()):
        raise InputError(f"--example: {unknown_name('example', name, known)}")
    text = known[name].read_text(encoding="utf-8").replace("from dbpinn_core import", "from dbpinn import")
    new_name = f"my_{name}" if name in SUITES["paper"] else name
    data = {file: (known[name].parent / file).read_text() for file in re.findall(r'from_file\("([^"]+)"', text)}
    sweep = (
        files["sweep.yaml"]
        .replace("name: starter", f"name: {new_name}")
        .replace("problem: heat", f"problem: {new_name}")
    )
    return files | data | {"problem.py": text.replace(f"\n{name} = ", f"\n{new_name} = "), "sweep.yaml": sweep}


def write_starter(folder: Path, example: str | None = None) -> list[str]:
    """Returns the names of the files."""
    files = {name: (_HERE / source).read_text(encoding="utf-8") for name, source in _FILES.items()}
    files = _of_example(example, files) if example else files
    if taken := [name for name in (*files, _SCHEMA) if (folder / name).exists()]:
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
