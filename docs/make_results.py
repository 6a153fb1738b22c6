"""Remake the pages and pictures in results/, and the marked passages of results.md, from the stored trials.

make results
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dbpinn
from analysis.figures.gallery import report_figures
from analysis.figures.style import saved
from analysis.loading.study import Sources, Study, open_study
from analysis.reporting.headline import lead
from analysis.statistics.leaderboard import Leaderboard, leaderboards
from analysis.tables.build import report_tables
from analysis.tables.formats import to_markdown
from analysis.tables.table import Table, entries
from sweeps.files.tracks import stored_export
from sweeps.verdict.wording import counted, ratio_text, seeds_phrase

DOCS = Path(__file__).parent
RESULTS = DOCS / "results"
ADAM_TRACK = "benchmark-2-adam"
TRACKS = (ADAM_TRACK, "benchmark-2-soap", "benchmark-2-open")
PAPER_EXPORTS = ("paper", "paper-helmholtz", "paper-ablations", "paper-cavity")
TRANSFER = "transfer"
_OPENING = "`make results` makes this page from [stored trials](README.md). See also [the findings](../results.md).\n"
_NOT_STORED = "No trials of this are stored yet."
# <!-- TRACK --> … <!-- end -->, or the same with the word transfer.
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
def stored(name: str) -> tuple[Study, Leaderboard] | None:
    """Return a track or the transfer study with its leaderboard, or None until it ranks two contenders."""
    path = export(name) if name == TRANSFER else stored_export(name)
    if not path.exists():
        return None
    study = open_study(path)
    boards = leaderboards(study.trials)
    return (study, boards[0]) if boards and boards[0].leader else None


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
    if not stored(track):
        return [f"## {track}\n", f"{_NOT_STORED}\n"]
    study, _ = stored(track)
    images = [f"![The {kind} of {track}]({track}-{kind}.png)\n" for kind in ("overview", "dynamics")]
    command = f"`dbpinn report {track}` gives the whole report, with the captions of these pictures.\n"
    return [f"## {track}\n", *images, command, *markdown(study, "leaderboard", "main", "time-to-target", "tuned")]


def errors_of(board: Leaderboard) -> pd.DataFrame:
    """Return the geometric mean errors of the ranked contenders, by name and problem."""
    names = [standing.name for standing in board.ranked]
    return pd.DataFrame(board.means[: len(names)], names, [problem.name for problem in board.problems])


def transfer_errors() -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the errors on the Adam track and at the paper's size, of the contenders and problems that both have."""
    if not (stored(ADAM_TRACK) and stored(TRANSFER)):
        return None
    return errors_of(stored(ADAM_TRACK)[1]).align(errors_of(stored(TRANSFER)[1]), join="inner")


def pooled(errors: pd.DataFrame) -> pd.Series:
    """Return each contender's geometric mean error over the problems, as a multiple of the lowest."""
    means = np.exp(np.log(errors).mean(axis=1))
    return means / means.min()


def transfer_tables(small: pd.DataFrame, large: pd.DataFrame) -> Iterator[Table]:
    ratios = pd.DataFrame({"small": pooled(small), "large": pooled(large)}).sort_values("small")
    ranks = ratios.rank(method="min").astype(int).astype(str)
    rows = []
    for name, ratio in ratios.iterrows():
        rows.append(entries(name, ranks.small[name], ranks.large[name], *map(ratio_text, ratio)))
    header = ["Method", "Rank, track", "Rank, paper's size", "Ratio, track", "Ratio, paper's size"]
    notes = ["A ratio is of the geometric mean error over the problems to the lowest among these contenders."]
    yield Table("transfer", "The ranks on the Adam track and at the paper's size", header, rows, ratios, notes)

    agreement = pd.Series({problem: stats.spearmanr(small[problem], large[problem]).statistic for problem in small})
    rows = [entries(problem, f"{correlation:.2f}") for problem, correlation in agreement.items()]
    title = "The agreement of the ranks on each problem"
    yield Table("agreement", title, ["Problem", "Spearman's ρ"], rows, agreement.to_frame())


def transfer_section() -> list[str]:
    errors = transfer_errors()
    if not errors:
        return ["## Transfer\n", f"{_NOT_STORED}\n"]
    own_tables = markdown(stored(TRANSFER)[0], "leaderboard", "setup", "tuned")
    return ["## Transfer\n", *map(to_markdown, transfer_tables(*errors)), *own_tables]


def passage(name: str) -> str:
    """Return what results.md says between the marks of a track or of the transfer study."""
    if name != TRANSFER:
        return " ".join(lead(stored(name)[1])) if stored(name) else _NOT_STORED
    errors = transfer_errors()
    if not errors:
        return _NOT_STORED
    small, large = errors
    correlation = stats.spearmanr(pooled(small), pooled(large)).statistic
    return (
        f"For {counted(len(small), 'contender')} over {counted(small.shape[1], 'problem')}, with "
        f"{seeds_phrase(stored(TRANSFER)[1].seed_counts)} at the paper's size, the two rankings have a Spearman "
        f"correlation of {correlation:.2f}."
    )


def page(title: str, parts: list[str]) -> str:
    return "\n".join([f"# {title}\n", _OPENING, *parts])


def pages() -> dict[Path, str]:
    """Return the text of each page that is made or filled in here."""
    benchmark = []
    for track in TRACKS:
        benchmark += track_section(track)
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
        RESULTS / "benchmark.md": page("The benchmark's tables", [*benchmark, *transfer_section()]),
        RESULTS / "paper.md": page("Our errors beside the paper's", of_the_paper),
        RESULTS / "claims.md": page("The paper's claims", claims),
        RESULTS / "scaling.md": page("Weights, scaling and optimisers", scaling),
        RESULTS / "accuracy.md": page("The most accurate solutions, and the hard problems", accuracy),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    for track in filter(stored, TRACKS):
        for name, image in pictures(track).items():
            (RESULTS / name).write_bytes(image)
