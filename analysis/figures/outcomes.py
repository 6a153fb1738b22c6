"""Figures of final errors. They need only the rows, so an export has them too."""

import pandas as pd
import seaborn as sns

from analysis.figures.style import Palette, Picture, log_ticks, plain
from analysis.naming.labels import STATISTICS, ordered_arms
from dbpinn_core.pictures.canvas import canvas

_MARKERS = "os^Dv<>Pp"


def every_seed(
    trials: pd.DataFrame, palette: Palette, name: str = "seeds", what: str = "Every seed's error"
) -> Picture:
    arms, finished = ordered_arms(trials.drop_duplicates("cell_id")), trials[trials.status == "finished"]
    figure, ((axes,),) = canvas(1, 1, 6.4, 0.9 + 0.26 * len(arms))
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
        legend=False,
        ax=axes,
    )
    medians = finished.groupby("arm").error.median().reindex(arms)
    axes.plot(medians, range(len(arms)), "|", color="black", markersize=12)
    diverged = (trials.status == "diverged").groupby(trials.arm).sum()
    labels = [f"{arm}, {diverged[arm]} diverged" if diverged[arm] else arm for arm in arms]
    axes.set_yticks(range(len(arms)), map(plain, labels))
    axes.set(xlabel=trials.metric.iloc[0], ylabel="", ylim=(len(arms) - 0.5, -0.5))
    log_ticks(axes.xaxis)
    return Picture(name, f"{what}; the bar is the median of those that finished", figure)


def against_alpha(trials: pd.DataFrame, palette: Palette) -> Picture:
    statistics = [s for s in STATISTICS if (trials.statistic == s).any()] or list(trials.statistic.unique())
    figure, (panels,) = canvas(1, len(statistics), max(4.5, 2.4 * len(statistics)), 2.8, sharey=True)
    for axes, statistic in zip(panels, statistics, strict=True):
        for method, of_arm in trials[trials.statistic == statistic].groupby("method", sort=False):
            style = {"color": palette.of_method[method], "label": of_arm.arm.iloc[0].partition(" (")[0]}
            if of_arm.alpha.nunique() > 1:
                sns.lineplot(
                    of_arm,
                    x="alpha",
                    y="error",
                    estimator="median",
                    errorbar=("pi", 100),
                    marker="o",
                    legend=False,
                    ax=axes,
                    **style,
                )
            elif method == "db":
                axes.axhline(of_arm.error.median(), linestyle="--", **style)
        axes.set(xscale="log", yscale="log", title=statistic, xlabel="α", ylabel=trials.metric.iloc[0])
        log_ticks(axes.yaxis)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return Picture("alpha", "Error against the EMA's α: the median, in a band from the best to the worst seed", figure)


def against_cost(trials: pd.DataFrame, arms: list[str], palette: Palette) -> Picture:
    figure, ((axes,),) = canvas(1, 1, 6.4, 3)
    for marker, arm in zip(_MARKERS, arms, strict=False):
        of_arm = trials[(trials.arm == arm) & (trials.status == "finished")]
        axes.scatter(
            of_arm.seconds, of_arm.error, color=palette.colour(arm), marker=marker, s=18, alpha=0.8, label=plain(arm)
        )
    axes.set(
        yscale="log", xlabel="Seconds of training", ylabel=trials.metric.iloc[0], xlim=(0, 1.08 * axes.get_xlim()[1])
    )
    log_ticks(axes.yaxis)
    figure.legend(loc="outside right center")
    return Picture("cost", "Accuracy beside cost, a point a trial", figure)


def performance_profile(profile: pd.DataFrame, palette: Palette) -> Picture:
    figure, ((axes,),) = canvas(1, 1, 6.4, max(3, 0.2 * profile.arm.nunique()))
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
    figure.legend(loc="outside right center")
    return Picture(
        "profile", "Performance profiles over problems and seeds; a diverged trial is never within any factor", figure
    )


def time_profile(profile: pd.DataFrame, palette: Palette) -> Picture:
    figure = performance_profile(profile, palette).figure
    figure.axes[0].set(xlabel="Seconds to the target within this factor of the quickest")
    return Picture("time-profile", "Performance profiles of the seconds to each problem's target error", figure)
