"""`dbpinn ui`: browse a study in MLflow's own pages."""

import contextlib
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dbpinn.shadowing  # noqa: F401
from sweeps.record.view import HINTS
from sweeps.study.ui import example_filter, served


@dataclass(frozen=True)
class Served:
    """MLflow's pages for a study.

    Attributes:
        url: What to open in a browser.
        hints: How to find one's way in those pages.
        example_filter: A search for some of the study's runs, in MLflow's syntax, to paste and edit.
        server: The process that serves the pages. None if the study is on an MLflow server, which has its own.
    """

    url: str
    hints: list[str]
    example_filter: str
    server: subprocess.Popen[bytes] | None


@contextlib.contextmanager
def ui(study: str | Path, *, tracking_uri: str | None = None, port: int | None = None) -> Iterator[Served]:
    """Serve MLflow's pages for a study, to this machine only, for the length of a `with` block.

    Args:
        study: A study's folder or, with `tracking_uri`, its name.
        tracking_uri: An MLflow server.
        port: The default is 5000, or any that is free.

    Returns:
        A context manager. It gives a `Served`, whose `url` is what to open.
    """
    with served(study, tracking_uri, port) as (url, server):
        yield Served(url, list(HINTS), example_filter(study, tracking_uri), server)
