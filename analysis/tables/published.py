"""Our errors beside published ones, as fractions."""

from collections.abc import Iterator

import pandas as pd

from analysis.loading.study import HELD_OUT
from analysis.tables.entries import cell_entry, figures_data, subject_of
from analysis.tables.notation import scientific
from analysis.tables.published_figures import CAVITY_CAVEAT, PINNACLE, PINNACLE_CAVEAT, SOURCE, beside_published
from analysis.tables.table import Entry, Table, counts_note
from sweeps.verdict.wording import ratio_text


def published_table(cells: pd.DataFrame) -> Iterator[Table]:
    both = beside_published(cells)
    if both.empty:
        return
    rows = []
    for _, cell in both.iterrows():
        row = [Entry(cell.task), Entry(cell.arm), Entry(str(cell.finished), link=cell.cell_id)]
        for name in ("l2re", "mae"):
            row.append(cell_entry(cell, name))
            row.append(Entry(scientific(cell[f"published_{name}_mean"], cell[f"published_{name}_std"])))
        factor = "not comparable" if cell.problem == "cavity" else ratio_text(cell.l2re_mean / cell.published_l2re_mean)
        rows.append([*row, Entry(factor, link=cell.cell_id)])
    header = ["Problem", "Method", "Seeds", "Ours", "Published", "Ours", "Published", "L2RE ratio"]
    notes = [f"{SOURCE} All errors are fractions.", counts_note(both)]
    if (both.problem == "cavity").any():
        notes.append(CAVITY_CAVEAT)
    spans = [("", 3), ("L2RE", 2), ("MAE", 2), ("", 1)]
    data = figures_data(both, "l2re", "published_l2re", "mae", "published_mae")
    yield Table("published", "Our errors beside the published ones, recipe paper", header, rows, data, notes, spans, 2)


def pinnacle_table(cells: pd.DataFrame, scope: str) -> Iterator[Table]:
    shown = cells[cells.problem.isin(list(PINNACLE))].assign(published=lambda frame: frame.problem.map(PINNACLE))
    if shown.empty:
        return
    rows = [
        [
            Entry(f"{cell.task}, {cell.setting}" if cell.setting else cell.task),
            Entry(cell.arm),
            Entry("no reference", subject=subject_of(cell)) if cell.metric == HELD_OUT else cell_entry(cell, "l2re"),
            Entry(scientific(cell.published)),
            Entry(ratio_text(cell.l2re_mean / cell.published)),
        ]
        for _, cell in shown.iterrows()
    ]
    header = ["Problem", "Method", "Our L2RE", "Published", "Ratio"]
    data = figures_data(shown, "l2re").assign(published=shown.published)
    notes = [PINNACLE_CAVEAT, counts_note(shown)]
    yield Table("pinnacle", f"Our errors beside PINNacle's, {scope}", header, rows, data, notes, labels=2)
