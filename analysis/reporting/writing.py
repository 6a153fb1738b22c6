"""Write a report to a folder."""

import io
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from analysis.figures.gallery import MOST_CONTEXTS, pictures
from analysis.figures.style import paper_style
from analysis.loading.study import Sources, open_study
from analysis.loading.whole_study import studied
from analysis.reporting.page import render
from analysis.reporting.section import figure_latex, section_files
from analysis.statistics.leaderboard import leaderboards
from analysis.tables.build import all_tables
from analysis.tables.formats import FORMATS
from analysis.tables.latex import latex_document
from dbpinn_core.support.errors import InputError

_WRITTEN = ".written"
_FIGURES_A_CONTEXT = 7


def _replace_files(folder: Path, files: dict[str, bytes]) -> None:
    """What the last report wrote and this one lacks would be stale. Nothing else in the folder is touched."""
    listing = folder / _WRITTEN
    earlier = set(listing.read_text().splitlines()) if listing.exists() else set()
    for part in ("tables", "figures"):
        (folder / part).mkdir(parents=True, exist_ok=True)
        for path in (folder / part).iterdir():
            if f"{part}/{path.name}" in earlier - files.keys():
                path.unlink()
    listing.write_text("\n".join(files))
    for name, content in files.items():
        (folder / name).write_bytes(content)


def report(
    study: Sources,
    *,
    tracking_uri: str | None = None,
    out: str | Path | None = None,
    figures: bool = True,
    progress: Callable[[int, int, str], object] | None = None,
    only: Mapping[str, Any] | None = None,
    names: Mapping[str, str] | None = None,
) -> Path:
    """Write the page, tables, figures and LaTeX section, as `dbpinn report` does, and return the page's path.

    Args:
        study: A study's folder, a CSV file from `export`, a frame of trials, or with `tracking_uri` a study's name.
            A list of them is reported as one study.
        tracking_uri: An MLflow server.
        out: The report's folder. The default is report/ in the first study's folder.
        figures: False leaves out the figures for papers, which take most of the time.
        progress: It is told how much is done, about how much there is, and what is being made.
        only: Keep only the trials that have these values, such as {"problem": "wave", "method": ["gw", "db"]}.
        names: What to call a method or a problem, such as {"tempo": "Tempo (ours)"}.
    """
    tell = progress or (lambda *_: None)
    tell(0, 1, "Reading the study")
    opened = open_study(study, tracking_uri, only, names)
    folder = Path(out) if out else opened.sources[0].home / "report"
    contexts = studied(opened.trials).context_id.nunique() if figures else 0
    expected = 2 + _FIGURES_A_CONTEXT * min(MOST_CONTEXTS, contexts)
    tell(1, expected, "Making the tables")
    tables = all_tables(opened.trials, [search for plan in opened.plans for search in plan.searches], opened.tries)
    files = {"tables/all.tex": latex_document(tables).encode()}
    for table in tables:
        files |= {f"tables/{table.name}.{suffix}": write(table).encode() for suffix, write in FORMATS.items()}
    if contexts > MOST_CONTEXTS:
        logging.getLogger("dbpinn").warning(
            "Figures show the first %d problems and settings; tables hold all.", MOST_CONTEXTS
        )
    shown: list[tuple[str, str]] = []
    if figures:
        with paper_style():
            for picture in pictures(opened):
                tell(min(2 + len(shown), expected - 1), expected, f"Drawing {picture.name}")
                for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", None)):
                    picture.figure.savefig(buffer := io.BytesIO(), format=suffix, metadata=metadata)
                    files[f"figures/{picture.name}.{suffix}"] = buffer.getvalue()
                files[f"figures/{picture.name}.tex"] = figure_latex(picture.name, picture.caption).encode()
                shown.append((picture.name, picture.caption))
    for name, text in section_files(opened.trials, tables, [name for name, _ in shown]).items():
        files[name] = text.encode()
    files["index.html"] = render(opened, leaderboards(opened.trials), tables, shown).encode()
    try:
        _replace_files(folder, files)
    except OSError as error:
        raise InputError(
            f"cannot write the report to {folder}: {error.strerror}. Choose another place with --out."
        ) from None
    tell(expected, expected, "The report is written")
    return folder / "index.html"
