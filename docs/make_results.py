"""Remake the tables and figures of results.md from the exports in results/: make results"""

import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import dbpinn
from dbpinn_core.settings.recipes import TRACKS

DOCS = Path(__file__).parent
# <!-- EXPORT FILE --> … <!-- end -->, where FILE is one of the report of results/EXPORT.csv. A + joins several exports.
# EXPORT may also be a track of the benchmark.
PLACE = re.compile(r"(<!-- ([\w+-]+) ([\w/.-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


@cache
def report_of(export: str, scratch: str, figures: bool) -> Path:
    sources = [name if name in TRACKS else DOCS / "results" / f"{name}.csv" for name in export.split("+")]
    return dbpinn.report(sources, out=Path(scratch) / export, figures=figures).parent


def content(export: str, file: str, scratch: str) -> str:
    source = report_of(export, scratch, file.startswith("figures/")) / file
    if source.suffix == ".md":
        return source.read_text(encoding="utf-8")
    copy = f"results/{export}-{source.name}"
    shutil.copyfile(source, DOCS / copy)
    return f"![{source.stem.replace('-', ', ')}]({copy})\n"


if __name__ == "__main__":
    page = DOCS / "results.md"
    with tempfile.TemporaryDirectory() as folder:
        text = PLACE.sub(lambda m: m[1] + content(m[2], m[3], folder) + m[4], page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
