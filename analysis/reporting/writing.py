"""Write a report to a folder."""

from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Any, Literal

from analysis.loading.study import Sources, open_study
from analysis.reporting.folder import replace_report
from analysis.reporting.page import render
from analysis.reporting.section import report_files
from analysis.statistics.leaderboard import leaderboards
from dbpinn_core.support.errors import InputError


def report(
    study: Sources,
    *,
    tracking_uri: str | None = None,
    out: str | Path | None = None,
    figures: bool | Literal["all"] = True,
    progress: Callable[[int, int, str], object] | None = None,
    only: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
) -> Path:
    """Write the page, tables, figures and LaTeX section of a study, as `dbpinn report` does.

    Args:
        study: A study's folder, a track, a CSV file from `export`, a frame of trials, or with `tracking_uri` a study's
            name. A list of them is reported as one study.
        tracking_uri: An MLflow server.
        out: The report's folder. The default is report/ in the first study's folder. An earlier report there is
            replaced. If a file of yours is in the way, or one that you have edited, nothing is written.
        figures: True draws the few that a paper needs, and False none. "all" draws every kind, also as PNG.
        progress: It is told how much is done, about how much there is, and what is being made.
        only: Keep only the trials that have these values, such as {"problem": "wave", "method": ["gw", "db"]}.
        names: What to call a method or a problem, such as {"tempo": "Tempo (ours)"}.

    Returns:
        The path of the page, index.html.
    """
    if figures not in (True, False, "all"):
        raise InputError(f"figures is {figures!r}. Give True, False or 'all'.")
    tell = progress or (lambda *_: None)
    tell(0, 1, "Reading the study")
    opened = open_study(study, tracking_uri, only, names)
    folder = Path(out).expanduser() if out else opened.sources[0].home / "report"
    boards = leaderboards(opened.trials)
    expected = 4 + (sum(len(board.problems) for board in boards) if figures else 0)
    done = count(2)
    tell(1, expected, "Making the tables")

    def tell_figure(name: str) -> None:
        tell(min(next(done), expected - 1), expected, f"Drawing {name}")

    made = report_files(opened, boards, figures, tell_figure)
    files = made.files | {"index.html": render(opened, boards, made.tables, made.figures).encode()}
    try:
        replace_report(folder, files)
    except OSError as error:
        raise InputError(
            f"cannot write the report to {folder}: {error.strerror}. Choose another place with --out."
        ) from None
    tell(expected, expected, "The report is written")
    return folder / "index.html"
