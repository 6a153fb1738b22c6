"""`dbpinn train`: train one network, and look at the result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import dbpinn.shadowing  # noqa: F401
from dbpinn.columns import aligned
from dbpinn.progress import of_steps, progress_bar
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.weighting.method import Method
from sweeps.files.reading import lower_keys
from sweeps.record.folder import folder_of
from sweeps.record.rows import result_row
from sweeps.record.store import Record
from sweeps.run.train import STUDY_NAME, train_one
from sweeps.study.predict import Stored

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_FAMILIES = ("estimated", "identified", "standard_error", "metric.")


def _prefixed(row: Mapping[str, Any], prefix: str) -> dict[str, float]:
    return {key.removeprefix(prefix): value for key, value in row.items() if key.startswith(prefix)}


class Trained:
    """One trained network, with its errors and curves. Everything is in the problem's own units.

    Attributes:
        status: "finished", "diverged" or "failed".
        l2re: The relative L² error against the reference, as a fraction. None if there is no reference.
        errors: The same for each field, if there are several.
        held_out: A score on points that training never saw. It needs no reference, and is no error bound.
        warnings: What looks wrong about the problem, and whether training failed to converge.
        unknowns: The identified value of each unknown constant.
        row: All that was recorded, as in a row of `dbpinn export`.
        out: The study's folder.
    """

    def __init__(self, row: Mapping[str, Any], stored: Stored) -> None:
        self.row = dict(row)
        self._stored = stored
        self.out = Path(row["out"])
        self.status: str = row["status"]
        self.l2re: float | None = row["l2re"]
        self.held_out: float | None = row.get("held_out")
        self.warnings: list[str] = row["warnings"]
        self.errors = _prefixed(row, "l2re.")
        self.unknowns = _prefixed(row, "identified.")

    @property
    def history(self) -> "pd.DataFrame":
        """The curves of training.

        Returns:
            A row for each logging point, with these columns:

            - `step`, `time`: the steps and the seconds so far.
            - `error`: that of the worst field or constant. Without a reference, the held-out score.
            - `l2re`: with a reference, the error of all fields together.
            - `loss.TERM`, `weight.TERM`: each term's loss, and its weight.
            - `gradient_norm.TERM`, `gradient_cosine.TERM`: its gradient's norm, and cosine with the residual's.
            - `point_weight.TERM`: the mean weight of its points, if the method weights points.
            - `value.UNKNOWN`, `method.NAME`: each unknown constant, and what the method itself logged.
        """
        import pandas as pd  # noqa: PLC0415 (the command needs no frame)

        return pd.DataFrame(self._stored.curves)

    def predict(
        self, *, derivatives: Sequence[str] = (), residual: bool = False, **coordinates: Any
    ) -> dict[str, Array]:
        """Evaluate the network, as in `result.predict(x=np.linspace(0, 1, 50), t=0.5, derivatives=["u_x"])`.

        Args:
            derivatives: Names such as "u_x" or "u_xt".
            residual: Add the residuals of the equations.
            **coordinates: A number or an array for each coordinate.

        Returns:
            By name, each coordinate, field and derivative, in the shape that the coordinates broadcast to.
        """
        columns = predict_columns(self._stored.model, coordinates, derivatives, residual)
        shape = np.broadcast_shapes(*(np.shape(coordinates[name]) for name in self._stored.model.form.region.names))
        for name in [key.removesuffix("_re") for key in columns if key.endswith("_re")]:
            if f"{name}_im" in columns:
                columns[name] = columns[f"{name}_re"] + 1j * columns[f"{name}_im"]
        return {name: values.reshape(shape) for name, values in columns.items()}

    def plot(self, path: str | Path | None = None) -> Drawing:
        """Return a figure of the solution, its error or else its residual, and the curves. `path` saves it."""
        figure = self._stored.plot()
        if path:
            figure.save(path)
        return figure

    def plot_fit(self, path: str | Path | None = None) -> Drawing:
        """Return a figure of the measurements, the fit with its band, and the misfits. It needs `estimate=True`."""
        figure = self._stored.plot_fit()
        if path:
            figure.save(path)
        return figure

    def save(self, path: str | Path) -> Path:
        """Write the model to a file, for `dbpinn.predict` and for the setting `init_from`."""
        path = Path(path).expanduser()
        path.write_bytes(model_bytes(self._stored.model))
        return path

    def _shown_columns(self) -> list[str]:
        """Return the columns of `row` that are printed, in order."""
        by_field = sorted(key for key in self.row if key.startswith("l2re."))
        others = sorted(key for key in self.row if key.startswith(_SHOWN_FAMILIES))
        columns = ["trial_id", "status", "message", "l2re", *by_field, "l2re_own_solver", "mae", "held_out"]
        columns += [*others, "seconds", "stages"]
        return [column for column in columns if self.row.get(column) is not None]

    def __repr__(self) -> str:
        values = []
        for column in self._shown_columns():
            value = self.row[column]
            values.append((column, f"{value:.6g}" if isinstance(value, float) else value))
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*aligned(values), *self.row["remarks"], *warnings])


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

    Returns:
        The network with its errors, to `predict` with, to `plot` and to `save`.

    Examples:
        >>> result = train("klein_gordon", "gw", steps=500)
        >>> result.status, result.l2re < 0.5
        ('finished', True)
        >>> result.predict(x=0.5, t=[0, 1])["u"].shape
        (2,)
    """
    arguments = {"problem": problem, "method": method, "seed": seed, "recipe": recipe}
    given = {key: value for key, value in arguments.items() if value is not None}
    asked = _merged(lower_keys(given | settings, "train"), lower_keys(set or {}, "--set"))
    folder = folder_of(STUDY_NAME, out)
    with progress_bar() as show:
        trial = train_one(asked, plugins, folder, device, of_steps(show))
    stored = Stored(folder, trial.catalog, Record.open(folder), trial.row)
    return Trained(result_row(trial.row, folder, trial.study_rows), stored)


def _merged(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that were given by themselves together with those of `set`."""
    twice = sorted(given.keys() & changes.keys())
    if twice:
        raise InputError(f"{twice[0]}: is given twice, by itself and with --set. Keep one of them.")
    return given | changes
