"""Slice plots: a search's or a tuning's scores against each setting."""

import math

from analysis.figures.style import Picture, column, log_ticks, plain
from analysis.statistics.importances import is_a_range, is_logarithmic, tries_frame
from sweeps.record.plans import Tries

_COLUMNS = 2


def slices(tries: Tries) -> Picture:
    frame = tries_frame(tries).dropna(subset="score")
    keys = list(frame.columns.drop("score"))
    rows, columns = math.ceil(len(keys) / _COLUMNS), min(len(keys), _COLUMNS)
    figure, grid = column(rows, columns, 1.7 * rows, sharey=True)
    for axes, key in zip(grid.ravel(), keys, strict=False):
        values = frame[key] if is_a_range(frame[key]) else frame[key].map(str).map(plain)
        axes.scatter(values, frame.score, s=18, color="#0072B2")
        axes.scatter(values[[frame.score.idxmin()]], frame.score.min(), s=70, color="none", edgecolor="#D55E00")
        axes.set(xlabel=plain(key), yscale="log")
        log_ticks(axes.yaxis)
        if is_a_range(frame[key]) and is_logarithmic(values):
            axes.set(xscale="log")
            log_ticks(axes.xaxis)
    figure.supylabel("Score", fontsize=8)
    for axes in grid.ravel()[len(keys) :]:
        axes.set_axis_off()
    return Picture("tries", f"The scores of the tries of {tries.name} against each setting; the best is ringed", figure)
