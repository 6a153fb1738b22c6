"""The error against each numeric setting that a grid varies."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from analysis.figures.style import MOST_LINES, Palette, Picture, add_legend, column, log_ticks, plain
from analysis.loading.whole_study import compared_errors
from analysis.naming.names import with_details
from analysis.naming.settings import spelled, value_text
from analysis.statistics.grids import numeric_lines
from analysis.statistics.importances import is_logarithmic

_MOST_TICKS = 7
_MARKERS = "os^Dv<>Pp"
Lines = dict[str, pd.Series]
"""By its label, each line's values of the setting, indexed by cell."""


def _lines_by_key(trials: pd.DataFrame) -> dict[str, Lines]:
    found: dict[str, Lines] = defaultdict(dict)
    for name, cells in trials.drop_duplicates("cell_id").set_index("cell_id").groupby("method_name", sort=False):
        for key, values, held in numeric_lines(cells):
            found[key][with_details(name, [spelled(held)] if held else [])] = values
    return found


def _against(key: str, lines: Lines, trials: pd.DataFrame) -> Picture:
    errors = compared_errors(trials).groupby(trials.cell_id)
    summary = errors.agg(["min", "median", "max"])
    lowest_first = sorted(lines, key=lambda label: summary["median"][lines[label].index].min())
    shown = [label for label in lines if label in lowest_first[:MOST_LINES]]
    palette = Palette(pd.DataFrame({"arm": shown, "method": shown, "variant": "{}"}))
    figure, ((axes,),) = column(1, 1, 2.2)
    for marker, (label, style) in zip(_MARKERS, palette.lines(shown).items(), strict=False):
        x, y = lines[label], summary.loc[lines[label].index]
        axes.plot(x, y["median"], marker=marker, markersize=3.5, **style)
        axes.fill_between(x, y["min"], y["max"], color=style["color"], alpha=0.12, linewidth=0)
    values, name = pd.concat(lines.values()).drop_duplicates(), "α" if key == "alpha" else key
    axes.set(xscale="log" if is_logarithmic(values) else "linear", yscale="log")
    axes.set(xlabel=plain(name), ylabel=trials.metric.iloc[0])
    log_ticks(axes.yaxis)
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, map(value_text, values))
        axes.set_xticks([], minor=True)
    add_legend(figure, *axes.get_legend_handles_labels())
    caption = f"Sensitivity to {name}: the median error, in a band from the best to the worst seed"
    if len(shown) < len(lines):
        caption += f". Of {len(lines)} lines, these are the {len(shown)} that get lowest"
    if np.isinf(summary["max"]).any():
        caption += ". A trial that diverged or crashed counts as the worst, and leaves a gap"
    return Picture("alpha" if key == "alpha" else f"sensitivity-{key}", caption, figure)


def sensitivities(trials: pd.DataFrame) -> Iterator[Picture]:
    """For the `ended` trials of one problem and recipe."""
    for key, lines in _lines_by_key(trials).items():
        yield _against(key, lines, trials)
