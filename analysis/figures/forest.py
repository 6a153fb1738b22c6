"""A forest plot: each claim pooled, with each problem beside it."""

import textwrap

import numpy as np
import pandas as pd

from analysis.figures.style import Picture, log_ticks, plain
from analysis.statistics.claims import ALL_PROBLEMS
from dbpinn_core.pictures.canvas import canvas

_ACROSS = 3


def forest(claims: pd.DataFrame) -> Picture:
    """`claims` holds the rows of `pooled_claims` for one recipe and setting."""
    groups = list(claims.groupby(["claim", "method"], sort=False))
    tasks = [*(task for task in claims.task.unique() if task != ALL_PROBLEMS), ALL_PROBLEMS]
    across = min(len(groups), _ACROSS)
    down = -(-len(groups) // across)
    figure, panels = canvas(down, across, 1.4 + 2.3 * max(across, 1.6), down * (1.1 + 0.2 * len(tasks)), sharey=True)
    for axes, (_, rows) in zip(panels.flat, groups, strict=False):
        for row in rows.itertuples():
            place, is_pooled = tasks.index(row.task), row.task == ALL_PROBLEMS
            colour = "black" if is_pooled else "#0072B2"
            axes.plot([row.t_low, row.t_high], [place, place], color=colour, linewidth=2 if is_pooled else 1.2)
            axes.plot(row.ratio, place, "D" if is_pooled else "o", color=colour, markersize=4)
        ends = np.clip(rows[["t_low", "ratio", "t_high"]].stack().dropna(), 1e-4, 1e4)
        first = rows.iloc[0]
        title = (
            f"{textwrap.fill(first.claim, 32)}\n({textwrap.shorten(f'against {first.against}', 36, placeholder='…')})"
        )
        axes.set(xscale="log", xlim=(min([0.8, *ends]) / 1.15, max([1.25, *ends]) * 1.15), xlabel="Ratio")
        axes.set_title(plain(title), fontsize="small")
        axes.axvline(1, color="0.4", linewidth=0.8)
        log_ticks(axes.xaxis)
    for axes in panels.flat[len(groups) :]:
        axes.set_visible(False)
    panels[0, 0].set_yticks(range(len(tasks)), map(plain, tasks))
    panels[0, 0].set_ylim(len(tasks) - 0.5, -0.5)
    return Picture(
        "claims",
        "Each claim by problem and pooled, with 95% t intervals, which give no verdict. Left of 1 favours the claim",
        figure,
    )
