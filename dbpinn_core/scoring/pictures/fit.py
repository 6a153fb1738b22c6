"""A fit: the measurements with the solution and its band, the misfits, and the unknown functions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dbpinn_core.scoring.pictures.canvas import Drawing, canvas
from dbpinn_core.scoring.pictures.trial import Fields
from dbpinn_core.support.arrays import Array

_TO_95_PER_CENT = 1.96
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MOST_ROWS = 6


def has_a_fit(fields: Fields) -> bool:
    """Return whether a snapshot holds measurements, so that `draw_fit` has something to draw."""
    return any(key.startswith("measured/") for key in fields)


def _groups(fields: Fields, kind: str) -> dict[str, dict[str, Array]]:
    groups: dict[str, dict[str, Array]] = defaultdict(dict)
    for key in fields:
        if key.startswith(f"{kind}/"):
            name, _, array = key.removeprefix(f"{kind}/").rpartition("/")
            groups[name][array] = fields[key]
    return groups


def _curve(axes: Axes, along: Array, curve: Array, band: Array, colour: str, label: str = "") -> None:
    order = np.argsort(along)
    along, curve, reach = along[order], curve[order], _TO_95_PER_CENT * band[order]
    axes.fill_between(along, curve - reach, curve + reach, color=colour, alpha=0.25, linewidth=0)
    axes.plot(along, curve, color=colour, linewidth=1.2, label=label)


def _measured(panels: Sequence[Axes], name: str, arrays: dict[str, Array], coordinates: Array) -> None:
    axis, points, values = int(arrays["axis"]), arrays["points"], arrays["values"]
    others = [number for number in range(len(coordinates)) if number != axis]
    colours = np.full(len(points), _COLOURS[0])
    if "curve" in arrays:
        for place, colour in zip(np.unique(arrays["rows"][:, others], axis=0), _COLOURS, strict=False):
            on_it = (arrays["rows"][:, others] == place).all(axis=1)
            label = ", ".join(f"{c} = {value:.4g}" for c, value in zip(coordinates[others], place, strict=True))
            _curve(panels[0], arrays["rows"][on_it, axis], arrays["curve"][on_it], arrays["band"][on_it], colour, label)
            colours[np.isclose(points[:, others], place, rtol=1e-6, atol=0).all(axis=1)] = colour
        panels[0].scatter(points[:, axis], values, c=colours, s=12)
        panels[0].set(title=f"{name}: measured, fitted, and 95% band", xlabel=coordinates[axis], ylabel=name)
        if others:
            panels[0].legend(frameon=False, fontsize="small")
    else:
        panels[0].scatter(values, values + arrays["misfits"], c=colours, s=12)
        panels[0].axline((values[0], values[0]), slope=1, color="0.6", linewidth=0.8)
        panels[0].set(title=f"{name}: fitted against measured", xlabel="Measured", ylabel="Fitted")
    panels[1].axhspan(-_TO_95_PER_CENT, _TO_95_PER_CENT, color="0.93")
    panels[1].axhline(0, color="0.6", linewidth=0.8)
    panels[1].scatter(points[:, axis], -arrays["misfits"] / arrays["sigma"], c=colours, s=12)
    panels[1].set(title=f"Misfits of {name}", xlabel=coordinates[axis], ylabel="(measured − fitted) / σ")


def _function(panels: Sequence[Axes], name: str, arrays: dict[str, Array]) -> None:
    arguments, rows = arrays["of"], arrays["rows"]
    if len(arguments) == 1:
        _curve(panels[0], rows[:, 0], arrays["curve"], arrays["band"], _COLOURS[0])
        panels[0].set(title=f"The unknown function {name}, and 95% band", xlabel=arguments[0], ylabel=name)
        panels[1].set_axis_off()
        return
    shown = {f"The unknown function {name}": arrays["curve"], "Half of its 95% band": _TO_95_PER_CENT * arrays["band"]}
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        axes.figure.colorbar(axes.tricontourf(rows[:, 0], rows[:, 1], values, 20), ax=axes)
        axes.set(title=title, xlabel=arguments[0], ylabel=arguments[1])


def draw_fit(fields: Fields) -> Drawing:
    """Return a picture of a fit: a row for each measured quantity, and for each unknown function."""
    measured, functions = list(_groups(fields, "measured").items())[:_MOST_ROWS], _groups(fields, "function")
    rows = len(measured) + len(functions)
    figure, panels = canvas(rows, 2, 10, 3.2 * rows)
    for pair, (name, arrays) in zip(panels, measured, strict=False):
        _measured(pair, name, arrays, fields["coordinates"])
    for pair, (name, arrays) in zip(panels[len(measured) :], functions.items(), strict=True):
        _function(pair, name, arrays)
    return figure
