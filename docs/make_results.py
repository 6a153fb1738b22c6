"""Remake the pages and pictures in results/, and the marked passages of results.md, from the stored trials.

make results
"""

import re
from functools import cache
from pathlib import Path

import pandas as pd

import dbpinn
from analysis.figures.gallery import report_figures
from analysis.figures.style import saved
from analysis.loading.study import Sources, Study, open_study
from analysis.reporting.headline import lead
from analysis.statistics.leaderboard import Leaderboard, leaderboards
from analysis.tables.build import report_tables
from analysis.tables.formats import to_markdown
from dbpinn_core.settings.recipes import TRACKS
from docs import track_checks
from sweeps.files.tracks import stored_export

DOCS = Path(__file__).parent
RESULTS = DOCS / "results"
PAPER_EXPORTS = ("paper", "paper-helmholtz", "paper-ablations", "paper-cavity")
ADAM_TRACK = "benchmark-2-adam"
CHECKS = {
    "transfer": ("Transfer", track_checks.transfer),
    "retuned": ("Tuned again", track_checks.retuned),
    "full-batches": ("Without batches", track_checks.full_batches),
}
"""By the name of its export, each study that checks the Adam track: its heading, and what reads it."""
_OPENING = "`make results` makes this page from [stored trials](README.md). See also [the findings](../results.md).\n"
# <!-- TRACK --> … <!-- end -->, or the same with the name of a check.
_PASSAGE = re.compile(r"(<!-- ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def export(name: str) -> Path:
    return RESULTS / f"{name}.csv"


def by_l2re(name: str) -> pd.DataFrame:
    """Return an export's trials without the errors of their constants, which the paper's tables do not count."""
    trials = dbpinn.load(export(name))
    return trials.drop(columns=trials.filter(like="identified_error.").columns)


def markdown(study: Study, *kinds: str) -> list[str]:
    """Return the tables of a study's report whose names start with these kinds, in that order."""
    tables = report_tables(study, leaderboards(study.trials))
    texts = []
    for kind in kinds:
        texts += [to_markdown(table) for table in tables if re.match(kind, table.name)]
    return texts


def tables(source: Sources, *kinds: str) -> list[str]:
    return markdown(open_study(source), *kinds)


@cache
def stored(name: str) -> tuple[Study, Leaderboard]:
    """Return a track, or a study that checks one, with its leaderboard."""
    study = open_study(export(name) if name in CHECKS else stored_export(name))
    (board,) = leaderboards(study.trials)
    return study, board


def pictures(track: str) -> dict[str, bytes]:
    """Return a track's overview and its most telling dynamics as PNG files, by name."""
    study, board = stored(track)
    found = {}
    for picture in report_figures(study, [board], everything=False):
        kind = picture.name.partition("-")[0]
        if kind in ("overview", "dynamics") and picture.mention:
            found[f"{track}-{kind}.png"] = saved(picture, "png")
    return found


def track_section(track: str) -> list[str]:
    study, _ = stored(track)
    images = [f"![The {kind} of {track}]({track}-{kind}.png)\n" for kind in ("overview", "dynamics")]
    command = f"`dbpinn report {track}` gives the whole report, with the captions of these pictures.\n"
    return [f"## {track}\n", *images, command, *markdown(study, "leaderboard", "main", "time-to-target", "tuned")]


def finding(name: str) -> track_checks.Finding:
    """Return what one of the studies that check the Adam track shows."""
    _, check = CHECKS[name]
    return check(stored(name)[1], stored(ADAM_TRACK)[1])


def check_section(name: str) -> list[str]:
    heading, _ = CHECKS[name]
    study, _ = stored(name)
    return [f"## {heading}\n", *map(to_markdown, finding(name).tables), *markdown(study, "leaderboard", "tuned")]


def passage(name: str) -> str:
    """Return what results.md says between the marks of a track, or of a study that checks one."""
    return finding(name).text if name in CHECKS else " ".join(lead(stored(name)[1]))


def page(title: str, parts: list[str]) -> str:
    return "\n".join([f"# {title}\n", _OPENING, *parts])


def pages() -> dict[Path, str]:
    """Return the text of each page that is made or filled in here."""
    benchmark = []
    for track in TRACKS:
        benchmark += track_section(track)
    for name in CHECKS:
        benchmark += check_section(name)
    claims = [
        "## At the paper's protocol\n",
        *tables(by_l2re("paper"), "claims", "leaderboard"),
        "## At the paper's protocol, with the error of Burgers' constants\n",
        *tables(export("paper"), "claims"),
        "## Under `fast`, tuned\n",
        *tables(export("claims"), "claims", "tuned"),
        "## Under `fast`, not tuned, on all six problems\n",
        *tables(by_l2re("paper-fast"), "claims"),
    ]
    of_the_paper = tables([export(name) for name in PAPER_EXPORTS], "reproduction", ".*-published", "coefficients")
    scaling = [*tables(export("scaling"), "leaderboard", "main"), *tables(export("optimizers"), "by-setting")]
    accuracy = [*tables(by_l2re("best"), "accuracy"), *tables(export("hard"), "accuracy")]
    findings = (DOCS / "results.md").read_text(encoding="utf-8")
    return {
        DOCS / "results.md": _PASSAGE.sub(lambda marks: f"{marks[1]}{passage(marks[2])}\n{marks[3]}", findings),
        RESULTS / "benchmark.md": page("The benchmark's tables", benchmark),
        RESULTS / "paper.md": page("Our errors beside the paper's", of_the_paper),
        RESULTS / "claims.md": page("The paper's claims", claims),
        RESULTS / "scaling.md": page("Weights, scaling and optimisers", scaling),
        RESULTS / "accuracy.md": page("The most accurate solutions, and the hard problems", accuracy),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    for track in TRACKS:
        for name, image in pictures(track).items():
            (RESULTS / name).write_bytes(image)
