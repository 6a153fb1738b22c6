"""Figures of the solution on one problem, for each contender's median seed. Only a study's record holds these."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter

from analysis.figures.panels import small_multiples
from analysis.figures.scales import linear_scale, tick_text
from analysis.figures.style import PAGE_INCHES, Picture, featured, line_styles, wrapped
from analysis.loading.study import Study
from analysis.naming.filenames import file_name
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.summary import median_trial
from dbpinn_core.scoring.pictures.canvas import Drawing, canvas, grid_lines, is_a_map, paint, where_else
from dbpinn_core.scoring.pictures.trial import Fields, predicted

_MOST_CONTENDERS = 3
_DECADES_OF_ERROR = 4
_CUT_AT = (0.1, 0.4, 0.85)
"""The shares of the second coordinate's range at which a field is sliced."""
_REFERENCE = "Reference"


def _add_colour_bar(figure: Drawing, image: Any, panels: Any, label: str) -> None:
    bar = figure.colorbar(image, ax=list(panels), label=label, format=FuncFormatter(lambda value, _: tick_text(value)))
    bar.minorticks_off()


def _maps(fields_of: Mapping[str, Fields], quantity: int) -> Drawing:
    """Return the reference and the predictions in a row on one scale, with the errors below them on another."""
    first = next(iter(fields_of.values()))
    has_reference = "error" in first
    shown = {_REFERENCE: first["reference"][quantity]} if has_reference else {}
    shown |= {name: predicted(fields, quantity) for name, fields in fields_of.items()}
    rows = 2 if has_reference else 1
    figure, panels = canvas(rows, len(shown), PAGE_INCHES, 0.7 + 1.1 * rows, sharex=True, sharey=True)
    scaled_by = shown[_REFERENCE] if has_reference else list(shown.values())
    scale = Normalize(np.nanmin(scaled_by), np.nanmax(scaled_by))
    for axes, (title, values) in zip(panels[0], shown.items(), strict=True):
        image = paint(axes, first["points"], values, norm=scale, cmap="viridis")
        axes.set_title(wrapped(title, 3.2 / len(shown)))
    _add_colour_bar(figure, image, panels[0], first["names"][quantity])
    if has_reference:
        errors = [np.abs(fields["error"][quantity]) for fields in fields_of.values()]
        largest = max(float(np.nanmax(errors)), 1e-30)
        smallest = largest / 10**_DECADES_OF_ERROR
        for axes, values in zip(panels[1, 1:], errors, strict=True):
            image = paint(axes, first["points"], values.clip(smallest), norm=LogNorm(smallest, largest), cmap="magma")
        _add_colour_bar(figure, image, panels[1], "Absolute error")
        panels[1, 0].set_axis_off()
    for axes in panels.flat:
        axes.set_aspect("equal" if is_a_map(first) else "auto")
    for axes in panels[-1]:
        axes.set_xlabel(first["coordinates"][0])
    panels[0, 0].set_ylabel(first["coordinates"][1])
    return figure


def _cuts(fields: Fields) -> dict[str, np.ndarray]:
    """Return the numbers of the points of each slice, from left to right, under its title."""
    points, coordinates = fields["points"], fields["coordinates"]
    in_order = np.argsort(points[:, 0])
    if len(coordinates) == 1:
        return {"": in_order}
    levels = np.unique(points[:, 1])
    cuts = {}
    for share in _CUT_AT:
        level = levels[round(share * (len(levels) - 1))]
        cuts[f"{coordinates[1]} = {level:.3g}"] = in_order[points[in_order, 1] == level]
    return cuts


def _draw_slice(axes: Axes, across: np.ndarray, values: np.ndarray, style: Mapping[str, Any]) -> None:
    """Draw a line that does not cross the domain's holes."""
    gaps = np.diff(across)
    holes = 1 + np.flatnonzero(gaps > 3 * np.median(gaps)) if len(gaps) else np.array([], int)
    axes.plot(np.insert(across, holes, np.nan), np.insert(values, holes, np.nan), **style)


def _slices(fields_of: Mapping[str, Fields], quantity: int, standings: list[Standing]) -> Drawing:
    """Return the predictions over the reference, with a panel for each slice."""
    first = next(iter(fields_of.values()))
    values_of = {name: predicted(fields, quantity) for name, fields in fields_of.items()}
    styles = line_styles([standing for standing in standings if standing.name in fields_of])
    if "reference" in first:
        values_of[_REFERENCE] = first["reference"][quantity]
        styles[_REFERENCE] = {"color": "0.8", "linewidth": 4, "zorder": 1}
    cuts = _cuts(first)
    figure, panels = next(small_multiples(list(cuts), first["coordinates"][0], first["names"][quantity], styles))
    for axes, chosen in zip(panels.values(), cuts.values(), strict=True):
        for name, values in values_of.items():
            _draw_slice(axes, first["points"][chosen, 0], values[chosen], styles[name])
        linear_scale(*axes.get_xlim()).set_x(axes)
        linear_scale(*axes.get_ylim()).set_y(axes)
    return figure


def _median_fields(study: Study, board: Leaderboard, problem: int, standings: list[Standing]) -> dict[str, Fields]:
    """Return the stored fields of each contender's median seed, for those that have them."""
    found = {}
    for standing in standings:
        trial = median_trial(board.trials[board.trials.cell_id == board.cell_ids[standing.index, problem]])
        fields = None if trial is None else study.fields(trial.run_id)
        if fields:
            found[standing.name] = fields
    return found


def solutions(study: Study, board: Leaderboard) -> Iterator[Picture]:
    """Yield maps and slices of each field of each problem."""
    standings = featured(board, _MOST_CONTENDERS)
    for problem, printed in enumerate(board.problems):
        fields_of = _median_fields(study, board, problem, standings)
        if not fields_of:
            continue
        first = next(iter(fields_of.values()))
        for quantity, name in enumerate(first["names"]):
            what = f"{name} on {printed.name}{where_else(first)}, for each contender's median seed."
            if len(first["coordinates"]) > 1:
                yield Picture(file_name("maps", name, printed.key), f"Maps of {what}", _maps(fields_of, quantity))
            if grid_lines(first["points"]) is not None:
                figure = _slices(fields_of, quantity, standings)
                yield Picture(file_name("slices", name, printed.key), f"Slices of {what}", figure)
