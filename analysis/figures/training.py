"""Figures of the course of training, for one problem."""

import pandas as pd
import seaborn as sns

from analysis.figures.style import Palette, Picture, add_legend, column, wrapped
from analysis.statistics.curves import median_curve, on_a_shared_clock


def convergence(curves: pd.DataFrame, arms: list[str], palette: Palette, trials: pd.DataFrame) -> Picture:
    """`trials` are all those of the problem. If none of their times can be compared, there is no axis of time."""
    metric = trials.metric.iloc[0]
    clock, timed = on_a_shared_clock(curves, trials)
    has_our_steps = curves.filter(like="loss.").notna().any(axis=1)  # Those of someone else's solver are its own.
    by_axis = {"Step": curves[has_our_steps], clock: timed}
    shown = {name: chosen for name, chosen in by_axis.items() if len(chosen)} or {"Step": curves}
    figure, panels = column(len(shown), 1, 1.9 * len(shown), sharey=True)
    for (axes,), (name, chosen) in zip(panels, shown.items(), strict=True):
        for arm, style in palette.lines(arms).items():
            curve = median_curve(chosen[chosen.arm == arm])
            x = curve.step if name == "Step" else curve.time
            axes.plot(x, curve.error, **style | ({"marker": "o"} if len(x) == 1 else {}))
            axes.fill_between(x, curve.best, curve.worst, color=style["color"], alpha=0.15, linewidth=0)
        axes.set(yscale="log", xlabel=name, ylabel=metric)
        axes.locator_params(axis="x", nbins=5)
    add_legend(figure, *panels[0, 0].get_legend_handles_labels())
    caption = f"{metric} during training: the median of the finished seeds, in a band from best to worst"
    return Picture("convergence", caption, figure)


def losses_and_weights(curves: pd.DataFrame) -> Picture:
    """`curves` holds one trial for each method."""
    trials = list(curves.groupby("arm", sort=False))
    figure, panels = column(len(trials), 2, 0.4 + 1.3 * len(trials), sharex=True, sharey="col")
    terms = [column.removeprefix("loss.") for column in curves if column.startswith("loss.")]
    colours = dict(zip(terms, ["0.15", *sns.color_palette("colorblind", len(terms) + 1)[2:]], strict=True))
    handles = {}
    for (arm, of_arm), (losses, weights) in zip(trials, panels, strict=True):
        for term in (term for term in terms if of_arm[f"loss.{term}"].notna().any()):
            (handles[term],) = losses.plot(of_arm.step, of_arm[f"loss.{term}"], color=colours[term])
            weights.plot(of_arm.step, of_arm[f"weight.{term}"], color=colours[term])
        losses.set(yscale="log", ylabel="Loss", title=wrapped(arm, 24))
        weights.set(yscale="log", ylabel="Weight λ", title=f"seed {of_arm.seed.iloc[0]}")
    for axes in panels[-1]:
        axes.set(xlabel="Step")
    add_legend(figure, list(handles.values()), list(handles))
    return Picture("losses-and-weights", "Each term's loss and weight, for each method's median seed", figure)
