"""Figures without pyplot's global state, and values painted on a plane."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dbpinn_core.support.errors import InputError

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Drawing(Figure):
    """A Matplotlib figure that shows itself in a notebook."""

    def png(self, dpi: int = 110) -> bytes:
        """Return it as the content of a PNG file."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=dpi)
        return buffer.getvalue()

    def save(self, path: str | Path) -> None:
        """Write it to a file, in the format that the file's suffix names."""
        try:
            self.savefig(Path(path).expanduser(), dpi=140)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot save the picture as {path}: {error}") from None

    def _repr_png_(self) -> bytes:
        return self.png()


def canvas(rows: int, columns: int, width: float, height: float, **sharing: Any) -> tuple[Drawing, Any]:
    """Return a new drawing of this size in inches, and its panels as (row, column)."""
    figure = Drawing(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def grid_lines(points: Any) -> list[Any] | None:
    """The grid's lines in the first two coordinates, or None for scattered points."""
    lines = [np.unique(column) for column in points.T[:2]]
    return lines if np.prod([len(line) for line in lines]) <= 10 * len(points) else None


def paint(axes: Any, points: Any, values: Any, **style: Any) -> Any:
    """Paint values at points of a plane, as a grid or as dots, and return what a colour bar needs."""
    axes.grid(visible=False)
    axes.ticklabel_format(scilimits=(-2, 5))
    if (lines := grid_lines(points)) is None:
        size = min(40, max(6, 25_000 / len(points)))
        return axes.scatter(*points.T[:2], c=values, s=size, linewidths=0, rasterized=True, **style)
    image = np.full((len(lines[1]), len(lines[0])), np.nan)
    image[np.searchsorted(lines[1], points[:, 1]), np.searchsorted(lines[0], points[:, 0])] = values
    return axes.pcolormesh(*lines, image, shading="nearest", rasterized=True, **style)


def power_of_ten(value: float, _: object = None) -> str:
    """Return a tick's label, such as 10⁻³. Matplotlib's own would load a parser of formulas, which is slow."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def is_a_map(fields: Any) -> bool:
    """Whether the first two coordinates are lengths of like size, so that a circle should look round."""
    names, extents = list(fields["coordinates"][:2]), np.ptp(fields["points"][:, :2], axis=0)
    space = fields["space"] if "space" in fields else [name for name in names if name != "t"]
    return len(names) == 2 and all(name in space for name in names) and extents.max() < 5 * extents.min()


def where_else(fields: Any) -> str:
    """What the coordinates after the first two are, such as ', at t = 0.5'."""
    rest = list(zip(fields["coordinates"][2:], fields["points"].T[2:], strict=True))
    if len(rest) > 3:
        return ", with the other coordinates " + ("at their middles" if np.ptp(rest[0][1]) == 0 else "anywhere")
    return "".join(
        f", at {name} = {column[0]:.3g}" if np.ptp(column) == 0 else f", all {name}" for name, column in rest
    )
