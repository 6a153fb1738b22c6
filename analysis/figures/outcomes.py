"""Figures with a panel for each problem: the error during training, against its cost, and of every seed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.figures.panels import small_multiples
from analysis.figures.scales import linear_scale, log_scale
from analysis.figures.style import MARKERS, Picture, featured, line_styles
from analysis.loading.curves import LOSS, family
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.ranking import profiles
from analysis.statistics.speed import comparable_seconds, unit_seconds
from sweeps.verdict.wording import listed

_MOST_IN_A_ROW = 12


def _error_label(board: Leaderboard) -> str:
    """Return the name of the problems' metric, or "Error" if they have several."""
    metrics = {problem.metric for problem in board.problems}
    label = metrics.pop() if len(metrics) == 1 else "Error"
    return label[0].upper() + label[1:]


def _choice_note(board: Leaderboard, shown: Sequence[Standing]) -> str:
    """Return a sentence for a caption if the figure leaves contenders out, and else nothing."""
    if len(shown) == len(board.standings):
        return ""
    return f" It shows {len(shown)} of the {len(board.standings)} contenders, the leader among them."


def _marker_styles(standings: Sequence[Standing]) -> dict[str, dict[str, Any]]:
    styles = {}
    for standing, marker in zip(standings, cycle(MARKERS)):
        styles[standing.name] = {
            "color": standing.colour,
            "linestyle": "none",
            "marker": marker,
            "markersize": 4.5 if standing.is_own else 3,
            "markeredgewidth": 0,
        }
    return styles


def _clock(board: Leaderboard, curves: Mapping[str, pd.DataFrame]) -> tuple[str, dict[str, pd.Series]]:
    """Return what the horizontal axis counts, and each cell's places on it.

    That is time where the budget was time, or where an outside solver's steps are not ours. Else it is steps.
    """
    own = {cell_id: curves[cell_id] for cell_id in board.cell_ids.ravel() if cell_id in curves}
    units = unit_seconds(board.trials).groupby(board.trials.cell_id).median().dropna()
    if len(units):
        return "Units of time", {key: curve.time / units[key] for key, curve in own.items() if key in units}
    has_a_solver = any(family(curve, LOSS).empty for curve in own.values())
    if (board.is_at_equal_time or has_a_solver) and comparable_seconds(board.trials).notna().any():
        return "Seconds of training", {key: curve.time for key, curve in own.items()}
    return "Step", {key: curve.step for key, curve in own.items()}


def _draw_curves(axes: Axes, lines: Sequence[tuple[pd.Series, pd.DataFrame, dict[str, Any]]]) -> None:
    """Draw each median error in its band. A line is its places, its curves and its style."""
    for places, curve, style in lines:
        axes.plot(places, curve.error, marker="o" if len(curve) == 1 else "", **style)
        axes.fill_between(places, curve.error_low, curve.error_high, color=style["color"], alpha=0.12, linewidth=0)
    log_scale(np.concatenate([curve.error for _, curve, _ in lines])).set_y(axes)
    linear_scale(0, max(places.max() for places, _, _ in lines), most_ticks=2).set_x(axes)


def convergence(board: Leaderboard, curves: Mapping[str, pd.DataFrame]) -> Iterator[Picture]:
    """Yield the error during training, for the problems that have curves."""
    clock, places = _clock(board, curves)
    chosen = featured(board)
    has_curves = np.isin(board.cell_ids, list(places))
    shown = [standing for standing in chosen if has_curves[standing.index].any()]
    styles = line_styles(shown)
    caption = "The error during training: the median over the seeds, in a band from the best to the worst."
    caption += _choice_note(board, chosen)
    if len(shown) < len(chosen):
        caption += f" No curves were kept of {listed([each.name for each in chosen if each.name not in styles])}."
    lines_of = defaultdict(list)
    for problem, printed in enumerate(board.problems):
        for standing in shown:
            cell_id = board.cell_ids[standing.index, problem]
            if cell_id in places:
                lines_of[printed.name].append((places[cell_id], curves[cell_id], styles[standing.name]))
    for figure, panels in small_multiples(list(lines_of), clock, _error_label(board), styles):
        for name, axes in panels.items():
            _draw_curves(axes, lines_of[name])
        yield Picture("convergence", caption, figure, "shows how the errors fall")


def every_seed(board: Leaderboard) -> Iterator[Picture]:
    """Yield each seed's final error. A contender has a column in each panel, and the best comes first."""
    shown = featured(board, _MOST_IN_A_ROW)
    styles = _marker_styles(shown)
    caption = "Every seed's error. A cross at the top stands for trials that diverged or crashed."
    problems = [problem.name for problem in board.problems]
    for figure, panels in small_multiples(problems, "Contenders, the best first", _error_label(board), styles):
        for name, axes in panels.items():
            errors = board.errors[[standing.index for standing in shown], problems.index(name)]
            scale = log_scale(errors)
            for place, (standing, of_seeds) in enumerate(zip(shown, errors, strict=True)):
                finished = of_seeds[np.isfinite(of_seeds)]
                axes.plot(np.full(len(finished), place), finished, alpha=0.7, **styles[standing.name])
                if np.isinf(of_seeds).any():
                    axes.plot(place, scale.high, "x", color=standing.colour, markersize=4, clip_on=False)
            scale.set_y(axes)
            axes.set(xlim=(-0.7, len(shown) - 0.3), xticks=[])
        yield Picture("seeds", caption + _choice_note(board, shown), figure)


def against_cost(board: Leaderboard) -> Iterator[Picture]:
    """Yield the error against the seconds, for the trials whose seconds can be compared."""
    shown = featured(board)
    styles = _marker_styles(shown)
    trials = board.trials
    # In units of time, all cost the same: their seconds differ only with the machine's load.
    timed = trials[comparable_seconds(trials).notna() & unit_seconds(trials).isna() & trials.arm.isin(styles)]
    problems = list(timed.task.unique())
    for figure, panels in small_multiples(problems, "Seconds of training", _error_label(board), styles):
        for problem, axes in panels.items():
            of_problem = timed[timed.task == problem]
            for name, own in of_problem.groupby("arm"):
                axes.plot(own.seconds, own.error, alpha=0.7, **styles[name])
            log_scale(of_problem.error).set_y(axes)
            linear_scale(0, 1.08 * of_problem.seconds.max()).set_x(axes)
        caption = "The error against its cost, with a point for each trial."
        yield Picture("cost", caption + _choice_note(board, shown), figure)


def performance_profiles(board: Leaderboard) -> Iterator[Picture]:
    """Yield the performance profile of the error, and that of the time to a target, where there are any."""
    shown = featured(board)
    styles = line_styles(shown)
    for name, what, of_all in (
        ("profile", "Error", profiles(board.trials, "error")),
        ("profile-time", "Time to the target", profiles(board.trials, "seconds")),
    ):
        profile = of_all[of_all.arm.isin(styles)]
        if profile.empty:
            continue
        figure, panels = next(small_multiples([what], "Within this factor of the best", "Share of trials", styles))
        axes = panels[what]
        scale = log_scale([1, 10, profile.factor.max()])
        for contender, own in profile.groupby("arm"):
            axes.step([*own.factor, scale.high], [*own.share, own.share.iloc[-1]], where="post", **styles[contender])
        scale.set_x(axes)
        linear_scale(-0.03, 1.03).set_y(axes)
        caption = "Performance profiles over problems and seeds. A trial that diverged or crashed is within no factor."
        yield Picture(name, caption + _choice_note(board, shown), figure)
