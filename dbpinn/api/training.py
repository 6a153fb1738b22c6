"""Train one network, and look at the result."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sweeps
from dbpinn.api.summaries import aligned, trial_lines
from dbpinn.progress import of_steps, progress_bar
from dbpinn_core import InputError, Method, Problem
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.support.arrays import Array
from sweeps.record.columns import row_from_columns
from sweeps.record.store import Record
from sweeps.study.predict import Stored, catalog_of


def _prefixed(row: Mapping[str, Any], prefix: str) -> dict[str, float]:
    return {key.removeprefix(prefix): value for key, value in row.items() if key.startswith(prefix)}


class Trained:
    """One trained network, with its errors and curves. Everything is in the problem's own units.

    Attributes:
        status: "finished", "diverged" or "failed".
        l2re: The relative L² error against the reference, as a fraction. None if there is no reference.
        errors: The same for each field, if there are several.
        held_out: A score on points that training never saw. It needs no reference, and is no error bound.
        warnings: Doubts about the problem, and about whether training converged.
        unknowns: The identified value of each unknown constant.
        row: All that was recorded, as in a row of `dbpinn export`.
        out: The study's folder.
    """

    def __init__(self, row: Mapping[str, Any], stored: Stored) -> None:
        self.row, self._stored, self.out = dict(row), stored, Path(row["out"])
        self.status: str = row["status"]
        self.l2re: float | None = row["l2re"]
        self.held_out: float | None = row.get("held_out")
        self.warnings: list[str] = row["warnings"]
        self.errors, self.unknowns = _prefixed(row, "l2re."), _prefixed(row, "identified.")

    @property
    def history(self) -> pd.DataFrame:
        """A row for each logging point: `step`, `time`, `error`, `loss.<term>`, `weight.<term>`, `value.<unknown>`."""
        return pd.DataFrame(self._stored.curves)

    def predict(
        self, *, derivatives: Sequence[str] = (), residual: bool = False, **coordinates: Any
    ) -> dict[str, Array]:
        """By name, each field's values at these coordinates, in the shape that they broadcast to.

        `result.predict(x=np.linspace(0, 1, 50), t=0.5, derivatives=["u_x"])` gives "u" and "u_x", with "x" and "t".
        """
        columns = predict_columns(self._stored.model, coordinates, derivatives, residual)
        shape = np.broadcast_shapes(*(np.shape(coordinates[name]) for name in self._stored.model.form.region.names))
        for name in [key.removesuffix("_re") for key in columns if key.endswith("_re")]:
            if f"{name}_im" in columns:
                columns[name] = columns[f"{name}_re"] + 1j * columns[f"{name}_im"]
        return {name: values.reshape(shape) for name, values in columns.items()}

    def plot(self, path: str | Path | None = None) -> Drawing:
        """A Matplotlib figure of the solution, its error or else its residual, and the curves. `path` saves it."""
        figure = self._stored.plot()
        if path:
            figure.save(path)
        return figure

    def plot_fit(self, path: str | Path | None = None) -> Drawing:
        """A figure of the measurements, the fit with its band, and the misfits. It needs `estimate=True`."""
        figure = self._stored.plot_fit()
        if path:
            figure.save(path)
        return figure

    def save(self, path: str | Path) -> Path:
        """Write the model to a file, for `dbpinn.predict` and for the setting `init_from`."""
        Path(path).write_bytes(model_bytes(self._stored.model))
        return Path(path)

    def __repr__(self) -> str:
        return "\n".join(
            [*aligned(trial_lines(self.row)), *self.row["remarks"], *(f"Warning: {w}" for w in self.warnings)]
        )


def train(
    problem: str | Problem,
    method: str | type[Method] | None = None,
    *,
    seed: int | None = None,
    recipe: str | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    device: str = "auto",
    **settings: Any,
) -> Trained:
    """Train one network in this process, record it, and return the result. A recorded trial is not run again.

    Args:
        problem: A `Problem`, or a name from `dbpinn list`.
        method: How the losses are weighted: a name, or your subclass of `Method`. The default is "db".
        seed: It fixes the first parameters and the points. The default is 0.
        recipe: "fast" (the default, seconds), "precise" or "best" (minutes), or "paper".
        set: Settings that replace the recipe's, such as {"steps": 500, "parameters.Re": 40}.
        plugins: Python files that define problems, methods or networks that you give by name.
        out: The study's folder. The default is results/train.
        device: "auto", "cpu", "cuda" or "cuda:N".
        **settings: The same as `set`, as keywords: `width=64`, `statistic="mean"`, `network=MyNetwork`.

    Examples:
        >>> result = train("klein_gordon", "gw", steps=500)  # doctest: +SKIP
        >>> result.l2re, result.predict(x=0.5, t=[0, 1])["u"]  # doctest: +SKIP
    """
    if twice := sorted(settings.keys() & (set or {}).keys()):
        raise InputError(f"{twice[0]}: is given twice, as a keyword and in `set`. Keep one of them.")
    changes = {**(set or {}), **settings}
    with progress_bar() as show:
        row = sweeps.train(
            problem,
            method,
            seed=seed,
            recipe=recipe,
            set=changes,
            plugins=plugins,
            out=out,
            device=device,
            progress=of_steps(show),
        )
    catalog = catalog_of([*plugins, *([changes["network"]] if isinstance(changes.get("network"), type) else [])])
    return Trained(row, Stored(row["out"], catalog, Record.open(row["out"]), row_from_columns(row)))
