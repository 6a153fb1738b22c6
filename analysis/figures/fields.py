"""Figures of the solution, for one problem: each method's median seed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from analysis.figures.style import Palette, Picture, add_legend, column, wrapped
from dbpinn_core.scoring.pictures.canvas import grid_lines, is_a_map, paint, where_else
from dbpinn_core.scoring.pictures.trial import Fields, predicted


def maps(by_arm: Mapping[str, Fields], quantity: int) -> Picture:
    first = next(iter(by_arm.values()))
    points, name, known = first["points"], first["names"][quantity], "error" in first
    shown = {"Reference": first["reference"][quantity]} if known else {}
    shown |= {f"{arm}, seed {fields['seed']}": predicted(fields, quantity) for arm, fields in by_arm.items()}
    figure, panels = column(len(shown), 1 + known, 0.8 + 1.4 * len(shown), sharex=True, sharey=True)
    scaled_by = shown["Reference"] if known else list(shown.values())
    scale = Normalize(np.nanmin(scaled_by), np.nanmax(scaled_by))
    across, up = first["coordinates"][:2]
    for axes, (title, values) in zip(panels[:, 0], shown.items(), strict=True):
        image = paint(axes, points, values, norm=scale, cmap="viridis")
        axes.set(title=wrapped(title, 26), ylabel=up)
    figure.colorbar(image, ax=panels[-1, 0], label=name, location="bottom")
    if known:
        errors = [np.abs(fields["error"][quantity]) for fields in by_arm.values()]
        top = max(float(np.max(errors)), 1e-30)
        for axes, values in zip(panels[1:, 1], errors, strict=True):
            floor = top / 1e4
            image = paint(axes, points, np.maximum(values, floor), norm="log", vmin=floor, vmax=top, cmap="magma")
        figure.colorbar(image, ax=panels[-1, 1], label="Absolute error", location="bottom")
        panels[0, 1].set_axis_off()
    if is_a_map(first):
        for axes in panels.flat:
            axes.set_aspect("equal", adjustable="box")
    for axes in panels[-1]:
        axes.set(xlabel=across)
    what = "Reference, prediction and point-wise error" if known else "Prediction"
    return Picture(
        f"maps-{name}", f"{what} of {name} on shared scales, for each method's median seed{where_else(first)}", figure
    )


def slices(by_arm: Mapping[str, Fields], quantity: int, palette: Palette) -> Picture:
    first = next(iter(by_arm.values()))
    points, name, coordinates = first["points"], first["names"][quantity], first["coordinates"]
    cuts = {"": np.argsort(points[:, 0])}
    if len(coordinates) > 1:
        levels = np.unique(points[:, 1])
        chosen = dict.fromkeys(levels[round(share * (len(levels) - 1))] for share in (0.1, 0.4, 0.85))
        cuts = {f"{coordinates[1]} = {level:.3g}": cuts[""][points[cuts[""], 1] == level] for level in chosen}
    figure, panels = column(len(cuts), 1, 0.5 + 1.4 * len(cuts), sharex=True)
    for (axes,), (title, index) in zip(panels, cuts.items(), strict=True):
        gaps = np.diff(points[index, 0])
        breaks: Any = 1 + np.flatnonzero(gaps > 3 * np.median(gaps)) if len(gaps) else []  # No line across a hole.
        x = np.insert(points[index, 0], breaks, np.nan)
        if "reference" in first:
            axes.plot(
                x,
                np.insert(first["reference"][quantity][index], breaks, np.nan),
                color="0.8",
                linewidth=4,
                label="Reference",
            )
        for arm, style in palette.lines(list(by_arm)).items():
            axes.plot(x, np.insert(predicted(by_arm[arm], quantity)[index], breaks, np.nan), **style)
        axes.set(title=title, ylabel=name)
    panels[-1, 0].set(xlabel=coordinates[0])
    add_legend(figure, *panels[0, 0].get_legend_handles_labels())
    return Picture(f"slices-{name}", f"Slices of {name}, for each method's median seed{where_else(first)}", figure)


def solution_pictures(by_arm: Mapping[str, Fields], palette: Palette) -> Iterator[Picture]:
    first = next(iter(by_arm.values()))
    for quantity in range(len(first["names"])):
        if len(first["coordinates"]) > 1:
            yield maps(by_arm, quantity)
        if grid_lines(first["points"]) is not None:
            yield slices(by_arm, quantity, palette)
