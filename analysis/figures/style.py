"""One look for all figures: colour-blind safe, and a method keeps its colour."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sweeps.comparing.claims import ABLATIONS

# Okabe and Ito's palette for the paper's methods, Paul Tol's muted one for the others.
_COLOURS = {
    "equal": "#555555", "uncertainty": "#009E73", "self_adaptive": "#CC79A7", "gw": "#D55E00", "db": "#0072B2",
    "db_no_balance": "#E69F00", "db_avg": "#56B4E9", "db_ema": "#332288", "fixed": "#999933", "grad_norm": "#44AA99",
    "ntk": "#882255", "relobralo": "#DDCC77", "rba": "#AA4499", "config": "#117733", "causal": "#88CCEE",
}  # fmt: skip
_FOR_PLUG_INS = ("#EE3377", "#000000", "#33BBEE", "#997700", "#994455")
_DASHES = ("-", "--", ":", "-.")
MOST_LINES = 9


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure
    recipe: str = ""
    setting: str = ""
    task: str = ""


@contextmanager
def paper_style() -> Iterator[None]:
    changes: dict[Any, Any] = {
        "pdf.fonttype": 42,
        "grid.color": "0.92",
        "axes.edgecolor": "0.4",
        "legend.frameon": False,
        "savefig.dpi": 160,
    }
    with matplotlib.rc_context({**sns.axes_style("whitegrid"), **sns.plotting_context("paper"), **changes}):
        yield


def plain(text: str) -> str:
    """Matplotlib reads what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def log_ticks(axis: Any) -> None:
    """At most about six labels on a logarithmic axis, so that none collide, and at least two."""
    low, high = sorted(axis.get_view_interval())
    if high > 60 * low:
        axis.set_major_locator(LogLocator(numticks=7))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_formatter(NullFormatter())


def _tick(value: float) -> str:
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{value:.4g}" if 0.01 <= value < 1e4 else rf"${float(mantissa):g}\times10^{{{int(exponent)}}}$"


class Palette:
    def __init__(self, trials: pd.DataFrame) -> None:
        others = sorted(set(trials.method) - set(_COLOURS))
        self._method = dict(zip(trials.arm, trials.method, strict=True))
        self.of_method = _COLOURS | dict(zip(others, cycle(_FOR_PLUG_INS)))

    def colour(self, arm: str) -> str:
        return self.of_method[self._method[arm]]

    def lines(self, arms: list[str]) -> dict[str, dict[str, Any]]:
        """Arms of one method share its colour, and differ in their dashes."""
        dashes = {method: cycle(_DASHES) for method in self.of_method}
        return {
            arm: {"color": self.colour(arm), "linestyle": next(dashes[self._method[arm]]), "label": plain(arm)}
            for arm in arms
        }


def leading_arms(trials: pd.DataFrame, most: int) -> list[str]:
    """As many as a figure can hold: ablations go first, then other statistics than std, then all but the best."""
    cells = trials[trials.status == "finished"]
    with_std = cells.method[cells.statistic == "std"]
    for keep in (lambda c: ~c.method.isin(ABLATIONS), lambda c: ~c.method.isin(with_std) | (c.statistic == "std")):
        if cells.arm.nunique() > most and keep(cells).any():
            cells = cells[keep(cells)]
    medians = cells.groupby("arm").error.median().sort_values()
    anchors = cells[cells.method.isin(["equal", "gw", "db"])].drop_duplicates("method").arm
    chosen = list(dict.fromkeys([*anchors, *medians.index]))[:most]
    return [arm for arm in cells.arm.unique() if arm in chosen]
