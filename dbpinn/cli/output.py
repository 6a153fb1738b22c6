"""Printing: results on stdout, everything else on stderr."""

import contextlib
import json
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dbpinn.columns import aligned


def say(text: str) -> None:
    """Print a message that is not the command's result."""
    print(text, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    print(*aligned(rows), sep="\n")


def typed(path: Path | str) -> str:
    """Return a path as the user would type it here."""
    path = Path(path).absolute()
    return shlex.quote(str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path))


def stdout_to_stderr() -> contextlib.AbstractContextManager[object]:
    """Return a context in which whatever a plug-in prints goes to stderr, so that stdout holds the result alone."""
    return contextlib.redirect_stdout(sys.stderr)
