"""The colours of contenders and of ratios, which the page and the figures share."""

import colorsys
from bisect import bisect_left
from collections.abc import Iterator
from itertools import count

import pandas as pd

_OWN = ("#d7191c", "#000000")
"""No other contender is red or black, so that the user's own stands out."""
_OF_METHODS = {
    "db": "#0072b2",
    "gw": "#e69f00",
    "equal": "#7f7f7f",
    "uncertainty": "#009e73",
    "self_adaptive": "#7b3294",
    "fixed": "#8c564b",
    "grad_norm": "#56b4e9",
    "ntk": "#1b1b7a",
    "relobralo": "#bcbd22",
    "rba": "#f781bf",
    "config": "#005a32",
    "brdr": "#b39ddb",
    "causal": "#20d5c2",
    "pseudo_time": "#6b6b00",
    "relative": "#c49a6c",
    "db_no_balance": "#7fd13b",
    "db_avg": "#c51be0",
    "db_ema": "#4b5bff",
}
_GOLDEN_SECTION = 0.6180339887
_LIGHTNESSES = (0.3, 0.48, 0.66)

RATIO_STEPS = (1.25, 2, 5, 20, 100, 1000, 10_000)
"""The ratios to the best at which the grid's colour changes."""
RATIO_COLOURS = ("#cdeadf", "#fbf6dc", "#fdd49e", "#fc8d59", "#c92a1d", "#931016", "#5e0010", "#24000a")
"""Up to each of the steps, and beyond the last."""


def _all_colours() -> Iterator[str]:
    """Yield the chosen colours, and then ever more of any hue but red."""
    yield from _OF_METHODS.values()
    for number in count():
        hue = 0.08 + 0.8 * (number * _GOLDEN_SECTION % 1)
        channels = colorsys.hls_to_rgb(hue, _LIGHTNESSES[number % len(_LIGHTNESSES)], 0.6)
        yield "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def contender_colours(cells: pd.DataFrame) -> dict[str, str]:
    """Return a colour for each `arm`, no two alike. A built-in method's first has the same in every study."""
    contenders = cells.drop_duplicates("arm")
    colours = dict(zip(contenders.arm[contenders.is_own], _OWN, strict=False))
    others = contenders[~contenders.is_own].drop_duplicates("method")
    for name, method in zip(others.arm, others.method, strict=True):
        if method in _OF_METHODS:
            colours[name] = _OF_METHODS[method]
    unused = (colour for colour in _all_colours() if colour not in colours.values())
    for name in contenders.arm:
        if name not in colours:
            colours[name] = next(unused)
    return colours


def ratio_colour(ratio: float) -> str:
    """Return the colour of a cell of the grid, by its error over the best."""
    return RATIO_COLOURS[bisect_left(RATIO_STEPS, ratio)]


def text_colour_on(background: str) -> str:
    """Return black or white, whichever can be read on this colour."""
    red, green, blue = bytes.fromhex(background.removeprefix("#"))
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 128 else "#ffffff"
