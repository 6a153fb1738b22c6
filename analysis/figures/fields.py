"""Figures of the solution, for one problem: each method's median seed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from analysis.figures.style import Palette, Picture, plain
from dbpinn_core.pictures.canvas import canvas, grid_lines, is_a_map, paint, where_else
from dbpinn_core.pictures.trial import Fields, predicted


def maps(by_arm: Mapping[str, Fields], quantity: int) -> Picture:
    first = next(iter(by_arm.values()))
    points, name, known = first["points"], first["names"][quantity], "error" in first
    shown = {"Reference": first["reference"][quantity]} if known else {}
    shown |= {
        f"{plain(arm)}\nmedian seed ({fields['seed']})": predicted(fields, quantity) for arm, fields in by_arm.items()
    }
    figure, panels = canvas(
        1 + known, len(shown), 1 + 1.9 * len(shown), 0.6 + 1.8 * (1 + known), sharex=True, sharey=True
    )
    scale = Normalize(*((f(shown["Reference"]) if known else f(list(shown.values()))) for f in (np.nanmin, np.nanmax)))
    for axes, (title, values) in zip(panels[0], shown.items(), strict=True):
        image = paint(axes, points, values, norm=scale, cmap="viridis")
        axes.set(title=title)
    figure.colorbar(image, ax=panels[0], label=name)
    if known:
        errors = [np.abs(fields["error"][quantity]) for fields in by_arm.values()]
        top = max(float(np.max(errors)), 1e-30)
        for axes, values in zip(panels[1, 1:], errors, strict=True):
            image = paint(
                axes, points, np.maximum(values, top / 1e4), norm="log", vmin=top / 1e4, vmax=top, cmap="magma"
            )
        figure.colorbar(image, ax=panels[1], label="Absolute error")
        panels[1, 0].set_axis_off()
        panels[0, 0].tick_params(labelbottom=True)
        panels[1, 1].tick_params(labelleft=True)
    across, up = first["coordinates"][:2]
    for axes in panels.flat:
        if is_a_map(first):
            axes.set_aspect("equal", adjustable="box")
    for axes in (panels[0, 0], *panels[-1, known:]):
        axes.set(xlabel=across)
    for axes in (panels[0, 0], panels[-1, int(known)]):
        axes.set(ylabel=up)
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
    figure, (panels,) = canvas(1, len(cuts), max(6, 2.4 * len(cuts)), 2.9)
    for axes, (title, index) in zip(panels, cuts.items(), strict=True):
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
        axes.set(title=title, xlabel=coordinates[0])
    panels[0].set(ylabel=f"{name}, median seed")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return Picture(f"slices-{name}", f"Slices of {name}, for each method's median seed{where_else(first)}", figure)


def solution_pictures(by_arm: Mapping[str, Fields], palette: Palette) -> Iterator[Picture]:
    first = next(iter(by_arm.values()))
    for quantity in range(len(first["names"])):
        if len(first["coordinates"]) > 1:
            yield maps(by_arm, quantity)
        if grid_lines(first["points"]) is not None:
            yield slices(by_arm, quantity, palette)
