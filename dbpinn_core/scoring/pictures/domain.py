"""A problem's domain, with the points of its conditions."""

from collections import defaultdict
from itertools import combinations, cycle
from typing import Any

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.terms.kinds import survey
from dbpinn_core.scoring.pictures.canvas import Drawing, canvas, is_a_map
from dbpinn_core.support.arrays import Array

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def draw_domain(problem: BoundProblem, title: str = "") -> Drawing:
    """Beyond two coordinates, the first three are shown in pairs."""
    region, by_term = problem.region, defaultdict[str, list[Array]](list)
    for surveyed in survey(problem):
        by_term[surveyed.term] += (
            [side[:, : len(region.names)] for side in surveyed.sides] if surveyed.kind != "equation" else []
        )
    inside = region.interior(4096, "sobol", np.random.default_rng(0))
    pairs: list[tuple[int, Any]] = list(combinations(range(min(len(region.names), 3)), 2)) or [(0, None)]
    figure, (panels,) = canvas(1, len(pairs), 2 + 4.4 * len(pairs), 4.2 if len(region.names) > 1 else 2.4)
    low, high = np.array([span.shown for span in region.spans]).T
    drawn = {term: np.clip(np.vstack(points), low, high) for term, points in by_term.items() if points}
    for axes, (across, up) in zip(panels, pairs, strict=True):
        styles = zip(drawn.items(), cycle(_COLOURS), cycle("oxs+^"))
        if up is None:
            axes.plot([low[0], high[0]], [0, 0], color="0.85", linewidth=8, solid_capstyle="butt", label="domain")
            axes.set(yticks=[], ylim=(-1, len(drawn) + 1))
        else:
            shown = inside[((inside >= low) & (inside <= high)).all(axis=1)]
            axes.scatter(shown[:, across], shown[:, up], s=12, color="0.88", linewidths=0, label="domain")
            names = [region.names[across], region.names[up]]
            plane = {
                "coordinates": names,
                "points": shown[:, [across, up]],
                "space": np.array(region.names)[region.space],
            }
            axes.set(ylabel=_label(problem, up), aspect="equal" if is_a_map(plane) else "auto")
        for level, ((term, points), colour, marker) in enumerate(styles, 1):
            heights = np.full(len(points), level) if up is None else points[:, up]
            axes.scatter(
                points[:, across], heights, s=14 if len(points) > 8 else 50, color=colour, marker=marker, label=term
            )
        axes.set(xlabel=_label(problem, across))
        axes.ticklabel_format(axis="x", scilimits=(-2, 5))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    return figure


def _label(problem: BoundProblem, axis: int) -> str:
    return str(problem.region.names[axis]) + (
        "" if problem.region.spans[axis].is_finite else " (infinity is drawn at the edge)"
    )
