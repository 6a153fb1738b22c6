"""Figures of the course of training, for one problem."""

import pandas as pd
import seaborn as sns

from analysis.figures.style import Palette, Picture, plain
from dbpinn_core.pictures.canvas import canvas


def convergence(curves: pd.DataFrame, arms: list[str], palette: Palette, metric: str) -> Picture:
    figure, ((by_step, by_time),) = canvas(1, 2, 7.2, 2.9 + 0.15 * (len(arms) // 3), sharey=True)
    for arm, style in palette.lines(arms).items():
        of_arm = curves[curves.arm == arm].groupby("step")
        error, seconds = of_arm.error.quantile([0, 0.5, 1]).unstack(), of_arm.time.median()
        for axes, x in ((by_step, error.index), (by_time, seconds)):
            axes.plot(x, error[0.5], **style)
            axes.fill_between(x, error[0], error[1], color=style["color"], alpha=0.15, linewidth=0)
    by_step.set(yscale="log", xlabel="Step", ylabel=metric)
    by_time.set(xlabel="Seconds of training")
    figure.legend(*by_step.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return Picture(
        "convergence",
        f"{metric} during training: the median of the finished seeds, in a band from best to worst",
        figure,
    )


def losses_and_weights(curves: pd.DataFrame) -> Picture:
    """`curves` holds one trial for each method."""
    trials = list(curves.groupby("arm", sort=False))
    figure, panels = canvas(2, len(trials), 1.2 + 2.1 * len(trials), 4.2, sharex=True, sharey="row")
    terms = [column.removeprefix("loss.") for column in curves if column.startswith("loss.")]
    colours = dict(zip(terms, ["0.15", *sns.color_palette("colorblind", len(terms) + 1)[2:]], strict=True))
    handles = {}
    for (arm, of_arm), (losses, weights) in zip(trials, panels.T, strict=True):
        for term in (term for term in terms if of_arm[f"loss.{term}"].notna().any()):
            (handles[term],) = losses.plot(of_arm.step, of_arm[f"loss.{term}"], color=colours[term])
            weights.plot(of_arm.step, of_arm[f"weight.{term}"], color=colours[term])
        losses.set(yscale="log", title=f"{plain(arm)}\nmedian seed ({of_arm.seed.iloc[0]})")
        weights.set(yscale="log", xlabel="Step")
    panels[0, 0].set(ylabel="Loss")
    panels[1, 0].set(ylabel="Weight λ")
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6)
    return Picture("losses-and-weights", "Each term's loss and weight, for each method's median seed", figure)
