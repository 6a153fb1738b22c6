"""One trial's solution, its error or residual, and its curves."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from dbpinn_core.scoring.pictures.canvas import Drawing, is_a_map, paint, power_of_ten, where_else
from dbpinn_core.support.arrays import Array

Fields = Mapping[str, Array]
"""The arrays of a trial's fields.npz."""
_MOST_QUANTITIES = 4


def read_fields(content: bytes) -> dict[str, Array]:
    """Return the arrays of a snapshot, by name."""
    return dict(np.load(io.BytesIO(content), allow_pickle=False))


def predicted(fields: Fields, quantity: int) -> Array:
    """Return the prediction of the quantity with this number, at a snapshot's points."""
    if "error" in fields:
        return np.asarray(fields["reference"][quantity].astype(float) + fields["error"][quantity])
    return np.asarray(fields["predicted"][quantity])


def show(axes: Axes, fields: Fields, values: Array, title: str, logarithmic: bool) -> None:
    """Draw values at a snapshot's points: as a line in one coordinate, else as a map."""
    points, names = fields["points"], fields["coordinates"]
    top = max(float(np.abs(values[np.isfinite(values)]).max(initial=0)), 1e-300)
    shown = np.maximum(np.abs(values.astype(float)), top / 1e4) if logarithmic else values
    axes.set(title=title, xlabel=names[0])
    if len(names) == 1:
        order = np.argsort(points[:, 0])
        axes.ticklabel_format(scilimits=(-2, 5))
        axes.plot(points[order, 0], shown[order], color="#D55E00" if logarithmic else "#0072B2", label="Prediction")
        axes.set(yscale="log" if logarithmic else "linear")
        return
    style = {"norm": "log", "vmin": top / 1e4, "vmax": top, "cmap": "magma"} if logarithmic else {}
    labels = FuncFormatter(power_of_ten) if logarithmic else None
    axes.figure.colorbar(paint(axes, points, shown, **style), ax=axes, format=labels).minorticks_off()
    axes.set(ylabel=names[1], aspect="equal" if is_a_map(fields) else "auto")


def _quantity(panels: Sequence[Axes], fields: Fields, quantity: int) -> None:
    name = fields["names"][quantity]
    show(panels[0], fields, predicted(fields, quantity), name, logarithmic=False)
    if "error" in fields:
        show(panels[1], fields, fields["error"][quantity], f"Absolute error of {name}", logarithmic=True)
        if len(fields["coordinates"]) == 1:
            order = np.argsort(fields["points"][:, 0])
            reference = fields["reference"][quantity][order]
            panels[0].plot(
                fields["points"][order, 0], reference, color="0.85", linewidth=5, zorder=1, label="Reference"
            )
            panels[0].legend(frameon=False)
    elif quantity < len(residuals := fields.get("residuals", ())):
        which = f"equation {quantity + 1}" if len(residuals) > 1 else "the equation"
        show(panels[1], fields, residuals[quantity], f"Residual of {which}", logarithmic=True)
    else:
        panels[1].set_axis_off()


def _curves(panels: Sequence[Axes], curves: Mapping[str, Sequence[float]], has_reference: bool) -> None:
    panels[0].plot(curves["step"], curves["error"], color="#0072B2")
    panels[0].set(yscale="log", xlabel="Step", title="Worst relative error" if has_reference else "Held-out score")
    for name in (name for name in curves if name.startswith("loss.")):
        panels[1].plot(curves["step"], curves[name], label=name.removeprefix("loss."), linewidth=1)
    panels[1].set(yscale="log", xlabel="Step", title="Loss of each term")
    panels[1].legend(frameon=False, fontsize="small")


def draw_trial(fields: Fields, curves: Mapping[str, Sequence[float]] | None = None, title: str = "") -> Drawing:
    """Return a picture of a trial: a row for each of its first quantities, and one for any curves."""
    count = min(len(fields["names"]), _MOST_QUANTITIES)
    rows = count + bool(curves)
    height = 0.4 + 3 * rows
    # Margins are fixed, since fitting them would take as long as a short trial does.
    margins = {"left": 0.1, "right": 0.96, "bottom": 0.55 / height, "top": 1 - 0.8 / height}
    figure = Drawing(figsize=(9, height))
    panels = figure.subplots(rows, 2, squeeze=False, gridspec_kw=margins | {"wspace": 0.3, "hspace": 0.45})
    for quantity in range(count):
        _quantity(panels[quantity], fields, quantity)
    if curves:
        _curves(panels[-1], curves, "error" in fields)
    figure.suptitle((title + where_else(fields)).removeprefix(", ").replace("$", r"\$"), y=1 - 0.1 / height)
    return figure
