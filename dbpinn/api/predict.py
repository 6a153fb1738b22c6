"""`dbpinn predict`: evaluate a trained model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import dbpinn.shadowing  # noqa: F401
from dbpinn_core.pde.data.tables import read_columns
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.support.errors import InputError
from sweeps.files.reading import lower_keys
from sweeps.study.predict import find_stored, grid_points


def predict(
    source: str | Path,
    *,
    trial: str | None = None,
    points: str | Path | Mapping[str, Any] | pd.DataFrame | None = None,
    grid: int | None = None,
    derivatives: Sequence[str] = (),
    residual: bool = False,
    plugins: Sequence[Any] = (),
    tracking_uri: str | None = None,
    decimal: str | None = None,
    only: Mapping[str, Any] | None = None,
    plot: str | Path | None = None,
    trust_stored_code: bool = False,
) -> pd.DataFrame:
    """Evaluate a trained model at some points. Everything is in your units.

    Args:
        source: A study's folder, or a model file.
        trial: The start of a trial's id, where the study has several.
        points: A file, or arrays by the coordinates' names.
        grid: Instead of `points`: so many points along each coordinate. The default is 101, or 21 beyond two.
        derivatives: More columns, by names such as "u_x" or "u_xt".
        residual: Add the residuals of the equations.
        plugins: The file or the class of the network, if it is your own.
        tracking_uri: An MLflow server. `source` is then the study's name.
        decimal: The decimal mark of the points' file, where it is ambiguous.
        only: Instead of `trial`: settings that choose it, such as {"method": "db", "seed": 1}.
        plot: Also save a picture of the trial under this name.
        trust_stored_code: Instead of `plugins`: run the study's own copies of them. Read them first.

    Returns:
        A row for each point, with these columns:

        - `COORDINATE`: one for each coordinate, such as x and t.
        - `FIELD`: one for each field and derived quantity. A complex one has two, which end in _re and _im.
        - `DERIVATIVE`: one for each of `derivatives`.
        - `RESIDUAL`: with `residual`, one for each equation.

    Examples:
        >>> trained = dbpinn.train("wave", steps=50, out="study")
        >>> list(predict("study", points={"x": [0.25, 0.5], "t": 0.1}, derivatives=["u_x"], residual=True))
        ['x', 't', 'u', 'u_x', 'residual']
    """
    if points is not None and grid is not None:
        raise InputError("give points or a grid, not both.")
    stored = find_stored(source, trial, only and lower_keys(only, "--only"), plugins, tracking_uri)
    if trust_stored_code and (copies := stored.plugin_copies()):
        stored = replace(stored, catalog=load_catalog(copies, copies))
    region = stored.model.form.region
    if points is None:
        points = dict(zip(region.names, grid_points(region, grid).T, strict=True))
    elif isinstance(points, str | Path):
        points = read_columns(
            Path(points).expanduser(), region.names, decimal=decimal, others=list(stored.model.form.quantities)
        )
    frame = pd.DataFrame(predict_columns(stored.model, points, derivatives, residual))
    if plot:
        stored.plot().save(plot)
    return frame
