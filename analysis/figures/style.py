"""One look for all figures: as wide as one column of a paper, and a method keeps its colour."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from analysis.naming.settings import design_of
from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from dbpinn_core.scoring.pictures.canvas import canvas
from sweeps.verdict.claims import ABLATIONS

# Okabe and Ito's palette for the paper's methods, Paul Tol's muted one for the others.
_COLOURS = {
    "equal": "#555555", "uncertainty": "#009E73", "self_adaptive": "#CC79A7", "gw": "#D55E00", "db": "#0072B2",
    "db_no_balance": "#E69F00", "db_avg": "#56B4E9", "db_ema": "#332288", "fixed": "#999933", "grad_norm": "#44AA99",
    "ntk": "#882255", "relobralo": "#DDCC77", "rba": "#AA4499", "config": "#117733", "causal": "#88CCEE",
}  # fmt: skip
_SPARE_COLOURS = ("#EE3377", "#8B4513", "#33BBEE", "#997700", "#994455", "#009988", "#EE7733", "#6699CC", "#663399")
_SHADES = (0, 0.4, -0.4)
"""For the forms of one method: how far each is mixed with white or, if negative, with black."""
_DASHES = ("-", "--", ":")
MOST_LINES = 9
COLUMN_INCHES = 3.4
_LINE_INCHES = 0.145
_LETTERS_A_LINE = 52


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure
    recipe: str = ""
    setting: str | None = ""
    """None if it shows several."""
    task: str = ""


@contextmanager
def paper_style() -> Iterator[None]:
    changes: dict[Any, Any] = {
        "pdf.fonttype": 42,
        "grid.color": "0.92",
        "axes.edgecolor": "0.4",
        "legend.frameon": False,
        "savefig.dpi": 200,
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
    }
    with matplotlib.rc_context({**sns.axes_style("whitegrid"), **sns.plotting_context("paper"), **changes}):
        yield


def plain(text: str) -> str:
    """Matplotlib reads what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, letters: int = _LETTERS_A_LINE) -> str:
    return plain(textwrap.fill(text, letters))


def column(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    """A figure that is printed at its own size in one column."""
    return canvas(rows, columns, COLUMN_INCHES, height, **sharing)


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Below the panels. The figure grows by its height, so that they keep their room."""
    across = max(1, min(4, _LETTERS_A_LINE // (8 + max(map(len, labels), default=0))))
    texts = [textwrap.fill(label, _LETTERS_A_LINE) for label in labels]
    lines = sum(1 + text.count("\n") for text in texts)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * math.ceil(lines / across))
    figure.legend(handles, texts, loc="outside lower center", ncols=across)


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


def _shaded(colour: str, shade: float) -> str:
    target = 1 if shade > 0 else 0
    red, green, blue = (value + abs(shade) * (target - value) for value in to_rgb(colour))
    return to_hex((red, green, blue))


class Palette:
    """No two arms share a colour. Up to three forms of a method, such as its statistics, are shades of one."""

    def __init__(self, trials: pd.DataFrame) -> None:
        cells = trials.drop_duplicates("arm")
        families: dict[tuple[str, str], list[str]] = defaultdict(list)
        for cell in cells.itertuples():
            families[cell.method, str(design_of(cell) or "")].append(cell.arm)
        spare = iter([*_SPARE_COLOURS, *sns.husl_palette(len(cells), l=0.55).as_hex()])
        self._styles: dict[str, dict[str, Any]] = {}
        for (method, design), arms in families.items():
            for start in range(0, len(arms), len(_SHADES)):
                is_the_method = not start and not design and method in _COLOURS
                colour = _COLOURS[method] if is_the_method else next(spare)
                for arm, shade, dashes in zip(arms[start:], _SHADES, _DASHES, strict=False):
                    self._styles[arm] = {"color": _shaded(colour, shade), "linestyle": dashes, "label": plain(arm)}

    def colour(self, arm: str) -> str:
        return str(self._styles[arm]["color"])

    def lines(self, arms: Sequence[str]) -> dict[str, dict[str, Any]]:
        return {arm: self._styles[arm] for arm in arms}


def leading_arms(trials: pd.DataFrame, most: int) -> list[str]:
    """As many as a figure can hold: ablations go first, then other statistics than std, then all but the best."""
    cells = trials[trials.status == "finished"]
    with_std = cells.method[cells.statistic == "std"]
    for keep in (lambda c: ~c.method.isin(ABLATIONS), lambda c: ~c.method.isin(with_std) | (c.statistic == "std")):
        if cells.arm.nunique() > most and keep(cells).any():
            cells = cells[keep(cells)]
    medians = cells.groupby("arm").error.median().sort_values()
    is_anchor = cells.method.isin(["equal", "gw", "db"]) | ~cells.method.isin(list(BUILT_IN_METHODS))
    anchors = cells[is_anchor].sort_values("variant", key=lambda texts: texts != "{}").drop_duplicates("method").arm
    chosen = list(dict.fromkeys([*anchors, *medians.index]))[:most]
    return [arm for arm in cells.arm.unique() if arm in chosen]
