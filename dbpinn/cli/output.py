"""Printing: results on stdout, everything else on stderr."""

import contextlib
import json
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from dbpinn.api.summaries import aligned
from dbpinn.progress import Show, progress_bar


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    print(*aligned(rows), sep="\n")


def typed(path: Path | str) -> str:
    """A path as the user would type it here."""
    path = Path(path).absolute()
    return shlex.quote(str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path))


@contextlib.contextmanager
def progress_display() -> Iterator[Show]:
    """Whatever a plug-in prints meanwhile goes to stderr."""
    with contextlib.redirect_stdout(sys.stderr), progress_bar() as show:
        yield show
