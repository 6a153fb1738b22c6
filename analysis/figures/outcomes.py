"""Figures of final errors. They need only the rows, so an export has them too."""

import pandas as pd
import seaborn as sns

from analysis.figures.style import Palette, Picture, add_legend, column, log_ticks, plain, wrapped
from analysis.loading.whole_study import broke_down
from analysis.naming.earlier import ordered_arms

_LETTERS_A_LABEL = 24
_MARKERS = "os^Dv<>Pp"


def every_seed(
    trials: pd.DataFrame, palette: Palette, name: str = "seeds", what: str = "Every seed's error"
) -> Picture:
    arms, finished = ordered_arms(trials.drop_duplicates("cell_id")), trials[trials.status == "finished"]
    broken = trials[broke_down(trials)]
    names = []
    for arm in arms:
        counts = broken.status[broken.arm == arm].value_counts()
        names.append(", ".join([arm, *(f"{count} {status}" for status, count in counts.items())]))
    labels = [wrapped(name, _LETTERS_A_LABEL) for name in names]
    row_inches = 0.08 + 0.11 * max(1 + label.count("\n") for label in labels)
    figure, ((axes,),) = column(1, 1, 0.6 + row_inches * len(arms))
    axes.set(xscale="log", xlim=(max(finished.error.min(), 1e-17) / 1.3, max(finished.error.max(), 1e-17) * 1.3))
    colours = {arm: palette.colour(arm) for arm in arms}
    sns.stripplot(
        finished,
        x="error",
        y="arm",
        hue="arm",
        order=arms,
        palette=colours,
        jitter=False,
        alpha=0.7,
        size=4,
        legend=False,
        ax=axes,
    )
    medians = finished.groupby("arm").error.median().reindex(arms)
    axes.plot(medians, range(len(arms)), "|", color="black", markersize=9)
    axes.set_yticks(range(len(arms)), labels)
    axes.set(xlabel=trials.metric.iloc[0], ylabel="", ylim=(len(arms) - 0.5, -0.5))
    log_ticks(axes.xaxis)
    return Picture(name, f"{what}; the bar is the median of those that finished", figure)


def against_cost(trials: pd.DataFrame, arms: list[str], palette: Palette) -> Picture:
    """`trials` are those whose seconds can be compared."""
    figure, ((axes,),) = column(1, 1, 2.2)
    for marker, arm in zip(_MARKERS, arms, strict=False):
        of_arm = trials[(trials.arm == arm) & (trials.status == "finished")]
        axes.scatter(
            of_arm.seconds, of_arm.error, color=palette.colour(arm), marker=marker, s=18, alpha=0.8, label=plain(arm)
        )
    axes.set(
        yscale="log", xlabel="Seconds of training", ylabel=trials.metric.iloc[0], xlim=(0, 1.08 * axes.get_xlim()[1])
    )
    log_ticks(axes.yaxis)
    add_legend(figure, *axes.get_legend_handles_labels())
    return Picture("cost", "Accuracy beside cost, a point a trial", figure)


def performance_profile(profile: pd.DataFrame, palette: Palette) -> Picture:
    figure, ((axes,),) = column(1, 1, 2.2)
    end = 1.5 * max(profile.factor.max(), 10)
    for arm, style in palette.lines(list(profile.arm.unique())).items():
        of_arm = profile[profile.arm == arm]
        axes.step([*of_arm.factor, end], [*of_arm.share, of_arm.share.iloc[-1]], where="post", **style)
    axes.set(
        xscale="log",
        xlim=(1, end),
        ylim=(-0.03, 1.03),
        xlabel="Error within this factor of the best",
        ylabel="Share of instances",
    )
    log_ticks(axes.xaxis)
    add_legend(figure, *axes.get_legend_handles_labels())
    return Picture(
        "profile",
        "Performance profiles over problems and seeds; a trial that diverged or crashed is within no factor",
        figure,
    )


def time_profile(profile: pd.DataFrame, palette: Palette) -> Picture:
    figure = performance_profile(profile, palette).figure
    figure.axes[0].set(xlabel="Time to the target, within this factor of the quickest")
    return Picture("time-profile", "Performance profiles of the seconds to each problem's target error", figure)
