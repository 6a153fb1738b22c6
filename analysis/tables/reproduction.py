"""Is the paper reproduced? How many of its cells have run, and how they lie to the published scatter."""

from collections.abc import Iterator

import pandas as pd

from analysis.tables.published_figures import CAVITY_CAVEAT, PAPER_TABLES, SOURCE, beside_published, published_cells
from analysis.tables.table import Entry, Table, shortfalls_note
from sweeps.verdict.wording import seeds_phrase, span_of

_PLACES = ("within", "below", "above", "not comparable")


def _place(cell: pd.Series) -> str:
    if cell.problem == "cavity":
        return "not comparable"
    if abs(cell.l2re_mean - cell.published_l2re_mean) <= cell.published_l2re_std and not cell.broke_down:
        return "within"
    return "below" if cell.l2re_mean < cell.published_l2re_mean and not cell.broke_down else "above"


def _placed(cells: pd.DataFrame) -> pd.DataFrame:
    ran = beside_published(cells).query("finished + broke_down > 0")
    return ran.assign(place=[_place(cell) for _, cell in ran.iterrows()])


def reproduction_sentences(cells: pd.DataFrame) -> list[str]:
    """None unless some of the cells follow the paper's protocol."""
    ran, total = _placed(cells), len(published_cells())
    if ran.empty:
        return []
    within, below, above, apart = ((ran.place == place).sum() for place in _PLACES)
    answer = "In part" if within else "Not so far"
    if len(ran) == total and not below + above:
        answer = "Yes"
    text = (
        f"Is the paper reproduced? {answer}. Of its {total} cells, {len(ran)} ran here, on "
        f"{seeds_phrase(ran.finished + ran.broke_down)} where it has ten. Our mean L2RE lies within the published "
        f"scatter (one standard deviation) in {within}, below it in {below} and above it in {above}."
    )
    return [f"{text} The cavity's {apart} cannot be compared." if apart else text]


def reproduction_table(cells: pd.DataFrame) -> Iterator[Table]:
    ran, published = _placed(cells), published_cells()
    if ran.empty:
        return
    lines = []
    for source, theirs in published.groupby("source", sort=False):
        ours = ran[ran.source == source]
        line = {
            "The paper's": PAPER_TABLES[source.replace(" ", "-").removesuffix("-table-2")],
            "Cells": len(theirs),
            "Ran": len(ours),
        }
        line["Seeds"] = span_of(ours.finished + ours.broke_down) if len(ours) else "0"
        lines.append(line | {place.capitalize(): (ours.place == place).sum() for place in _PLACES})
    notes = [
        f"{SOURCE} A cell is within if our mean L2RE is at most one published standard deviation from the published "
        "mean. One with a trial that diverged or crashed counts as above.",
        shortfalls_note(ran),
    ]
    if (ran.problem == "cavity").any():
        notes.append(CAVITY_CAVEAT)
    rows = [[Entry(str(value)) for value in line.values()] for line in lines]
    title = "How much of the paper is reproduced"
    yield Table("reproduction", title, list(lines[0]), rows, pd.DataFrame(lines), notes, pools=("task", "arm"))
