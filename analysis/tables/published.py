"""Published errors, and how ours lie beside them. `cells` is always a frame from `summarize`."""

from functools import cache
from pathlib import Path

import pandas as pd

from analysis.tables.means import mean_entries, means_data, means_notes, seed_counts
from analysis.tables.notation import scientific
from analysis.tables.table import Table, entries
from sweeps.verdict.wording import listed, ratio_text, seeds_phrase, span_of

SOURCE = "Published: Zhou et al. (IJCAI 2025), on ten seeds."
CAVITY_CAVEAT = (
    "The paper's cavity reference is 4.6% (L2RE of the speed) from the converged flow that we compare with, "
    "and its best cavity error is 5.0%. The cavity errors are therefore not comparable."
)
PAPER_TABLES = {
    "table 1": "Table 1",
    "table 2": "Table 2",
    "table 3": "Table 3",
    "supplement table 2": "supplementary Table 2",
}
"""By their names in published.csv."""
CELL_KEYS = ["problem", "method", "statistic", "alpha"]
_PLACES = ("within", "below", "above", "not comparable")

PINNACLE = {
    "wave_1d": 9.79e-2,
    "heat_multiscale": 1.73e-2,
    "poisson_5d": 4.58e-4,
    "heat_5d": 1.19e-4,
    "poisson_inverse": 1.96e-2,
    "heat_inverse": 1.19e-2,
    "gray_scott": 7.99e-2,
    "kuramoto": 0.957,
    "burgers_1d": 1.33e-2,
    "poisson_holes": 1.23e-2,
    "poisson_boltzmann": 1.43e-2,
    "heat_long": 0.999,
    "smooth_lid": 3.60e-2,
    "back_step": 8.24e-2,
}
_PINNACLE_CAVEAT = (
    "Published: the lowest mean L2RE of the 12 methods in the main table of Hao et al. (NeurIPS 2024), from a "
    "transcription that we could not check against the paper. The protocols differ (theirs is mostly Adam, on a GPU), "
    "so this compares results and not weighting methods."
)


@cache
def published_cells() -> pd.DataFrame:
    """Return a row for each cell of the DB-PINN paper, with its errors as fractions, such as `published_l2re_mean`."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#")
    for column in published.filter(like="_percent_"):
        published[f"published_{column.replace('_percent', '')}"] = published.pop(column) / 100
    return published.astype({"statistic": object})


def in_the_paper(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells of the recipe `paper` whose contender and problem the paper has, with its errors."""
    ours = cells[(cells.recipe == "paper") & (cells.variant == "{}")]
    return ours.astype({"statistic": object, "alpha": float}).merge(published_cells(), on=CELL_KEYS)


def _reproduced(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells that ran at the paper's protocol, with their `seeds` and their `place` beside its scatter."""
    cells = cells.assign(seeds=seed_counts(cells) + cells.broke_down)
    ran = in_the_paper(cells[(cells.changes == "{}") & (cells.seeds > 0)])
    deviations = (ran.l2re_mean - ran.published_l2re_mean) / ran.published_l2re_std
    place = pd.Series("above", ran.index)
    place[(deviations <= 1) & (ran.broke_down == 0)] = "within"
    place[(deviations < -1) & (ran.broke_down == 0)] = "below"
    place[ran.problem == "cavity"] = "not comparable"
    return ran.assign(place=place)


def reproduction_sentences(cells: pd.DataFrame) -> list[str]:
    """Return a sentence on how much of the paper is reproduced, or none if no cell ran at its protocol."""
    ran = _reproduced(cells)
    if ran.empty:
        return []
    counts = ran.place.value_counts()
    phrases = {"within": "within one published standard deviation", "below": "below that", "above": "above that"}
    found = [f"{phrase} in {counts[place]}" for place, phrase in phrases.items() if place in counts]
    seeds = seeds_phrase(ran.seeds)
    text = f"Of the paper's {len(published_cells())} cells, {len(ran)} ran here, on {seeds} where it has ten."
    if found:
        text += f" Our mean L2RE lies {listed(found)}."
    if "not comparable" in counts:
        text += f" The cavity's {counts['not comparable']} cannot be compared."
    return [text]


def reproduction_table(cells: pd.DataFrame, only: str) -> Table | None:
    """Return how many cells of each of the paper's tables ran, and where they lie. There is none if no cell did.

    `only` spells what selected these cells, such as "problem=wave". It is empty for a whole study.
    """
    ran = _reproduced(cells)
    if ran.empty:
        return None
    lines = []
    for source, theirs in published_cells().groupby("source", sort=False):
        ours = ran[ran.source == source]
        line = [PAPER_TABLES[source], len(theirs), len(ours), span_of(ours.seeds) if len(ours) else "0"]
        lines.append(line + [(ours.place == place).sum() for place in _PLACES])
    header = ["The paper's", "Cells", "Ran", "Seeds", *(place.capitalize() for place in _PLACES)]
    notes = [
        f"{SOURCE} A cell is within if our mean L2RE is at most one published standard deviation from the published "
        "mean. One with a trial that diverged or crashed counts as above."
    ]
    if only:
        notes.insert(0, f"This counts only trials with {only}.")
    if (ran.problem == "cavity").any():
        notes.append(CAVITY_CAVEAT)
    rows = [entries(*map(str, line)) for line in lines]
    data = pd.DataFrame(lines, columns=header)
    mention = "counts the cells that agree with the published ones"
    return Table("reproduction", "How much of the paper is reproduced", header, rows, data, notes, mention=mention)


def pinnacle_table(cells: pd.DataFrame, where: str) -> Table | None:
    """Return our errors on PINNacle's problems beside its best. None if none ran with its parameters unchanged."""
    is_theirs = cells.problem.isin(list(PINNACLE)) & ~cells.changes.str.contains('"parameters.', regex=False)
    shown = cells[is_theirs & cells.l2re_mean.notna()]
    if shown.empty:
        return None
    means = mean_entries(shown, "l2re", lowest_is_best=False)
    rows = []
    for cell in shown.itertuples():
        published = PINNACLE[cell.problem]
        ratio = ratio_text(cell.l2re_mean / published)
        rows.append(entries(cell.task, cell.arm, means[cell.cell_id].text, scientific(published), ratio))
    header = ["Problem", "Method", "Our L2RE", "Published", "Ratio"]
    data = means_data(shown, "l2re").assign(published=shown.problem.map(PINNACLE))
    notes = [_PINNACLE_CAVEAT, *means_notes(shown)]
    return Table("pinnacle", f"Our errors beside PINNacle's, {where}", header, rows, data, notes, labels=2)
