"""The error against a setting: along the lines of a grid, and for the configurations of a search."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from analysis.figures.panels import small_multiples
from analysis.figures.scales import Scale, linear_scale, log_scale, tick_text
from analysis.figures.style import DASHES, MARKERS, Picture
from analysis.loading.whole_study import compared_errors, counted_trials
from analysis.naming.filenames import file_name
from analysis.statistics.grids import GridLine, grid_lines
from analysis.statistics.importances import configurations_frame, is_a_range, is_logarithmic
from sweeps.record.plans import TriedConfigurations

_MOST_TICKS = 4
_MOST_LINES = 8


def _scale_of(values: pd.Series) -> Scale:
    """Return the axis for a setting's values. If they are few, each has a tick."""
    if is_logarithmic(values):
        scale = log_scale(values, most_ticks=3)
    else:
        margin = 0.08 * (values.max() - values.min())
        scale = linear_scale(values.min() - margin, values.max() + margin)
    if values.nunique() > _MOST_TICKS:
        return scale
    return Scale(scale.low, scale.high, {value: tick_text(value) for value in values}, scale.is_logarithmic)


def _styles(lines: list[GridLine], errors: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return the style of each name's line. Of too many, the user's own are kept, and then those that get lowest."""
    by_merit = sorted(lines, key=lambda line: (not line.is_own, errors["median"][line.values.index].min()))
    kept = list(dict.fromkeys(line.name for line in by_merit))[:_MOST_LINES]
    firsts = {line.name: line for line in lines if line.name in kept}
    styles = {}
    for line, marker, dashes in zip(firsts.values(), MARKERS, cycle(DASHES)):
        styles[line.name] = {
            "color": line.colour,
            "marker": marker,
            "markersize": 3,
            "linestyle": dashes,
            "linewidth": 1.6 if line.is_own else 0.9,
        }
    return styles


def _draw_lines(axes: Axes, lines: list[GridLine], errors: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    for line in lines:
        own = errors.loc[line.values.index]
        axes.plot(line.values, own["median"], **styles[line.name])
        axes.fill_between(line.values, own["min"], own["max"], color=line.colour, alpha=0.12, linewidth=0)
    values = pd.concat([line.values for line in lines])
    log_scale(errors.loc[values.index]).set_y(axes)
    _scale_of(values).set_x(axes)


def sensitivities(trials: pd.DataFrame) -> Iterator[Picture]:
    """Yield a figure for each numeric setting that the trials of one recipe vary, with a panel for each problem."""
    trials = counted_trials(trials)
    errors = compared_errors(trials).groupby(trials.cell_id).agg(["min", "median", "max"])
    lines_of: dict[str, list[GridLine]] = defaultdict(list)
    for line in grid_lines(trials):
        lines_of[line.key].append(line)
    for key, lines in lines_of.items():
        styles = _styles(lines, errors)
        by_problem: dict[str, list[GridLine]] = defaultdict(list)
        for line in lines:
            if line.name in styles:
                by_problem[line.problem].append(line)
        setting = lines[0].setting_name
        caption = f"Sensitivity to {setting}: the median error, in a band from the best to the worst seed."
        if any(line.name not in styles for line in lines):
            caption += f" These are {len(styles)} of the grid's {len({line.name for line in lines})} lines."
        if compared_errors(trials).eq(float("inf")).any():
            caption += " A trial that diverged or crashed counts as the worst, and leaves a gap."
        for figure, panels in small_multiples(list(by_problem), setting, "Error", styles):
            for problem, axes in panels.items():
                _draw_lines(axes, by_problem[problem], errors, styles)
            yield Picture(file_name("sensitivity", key), caption, figure, f"shows the sensitivity to {setting}")


def search_slices(tried: TriedConfigurations) -> Iterator[Picture]:
    """Yield the scores of a search's or a tuning's configurations, with a panel for each setting."""
    frame = configurations_frame(tried).dropna(subset="score")
    if frame.empty:
        return
    best = frame.score.idxmin()
    for figure, panels in small_multiples(list(frame.columns.drop("score")), "The setting's value", "Score", {}):
        for key, axes in panels.items():
            if is_a_range(frame[key]):
                places, scale = frame[key], _scale_of(frame[key])
            else:
                codes, texts = pd.factorize(frame[key].map(str).replace("nan", "default"))
                places, scale = pd.Series(codes, frame.index), Scale(-0.5, len(texts) - 0.5, dict(enumerate(texts)))
            axes.plot(places, frame.score, "o", color="#0072B2", markersize=3)
            axes.plot(places[best], frame.score[best], "o", color="#D55E00", fillstyle="none", markersize=7)
            log_scale(frame.score).set_y(axes)
            scale.set_x(axes)
        caption = f"The score of each configuration of {tried.name}, against each setting. The best is ringed."
        yield Picture(file_name("tuning", tried.name), caption, figure)
