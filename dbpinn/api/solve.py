"""Find what solves a problem, and say how wrong the answer is."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

import dbpinn.shadowing  # noqa: F401
from dbpinn.api.train import Trained
from dbpinn.columns import aligned
from dbpinn.fit_text import correlations, fit_lines
from dbpinn.problem_files import one_problem
from dbpinn.progress import sweep_progress
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.record.columns import outcome_from_columns
from sweeps.record.rows import result_row
from sweeps.solve import solve as solving
from sweeps.solve.standing import shortfall
from sweeps.tune.progress import Progress

PICTURE = "solution.png"
FIT_PICTURE = "fit.png"


def _figure(value: float | None, form: str = ".1e") -> str:
    return "–" if value is None else format(value, form)


class Solved:
    """What `solve` found.

    Attributes:
        verdict: "solved" if the numerical error meets the tolerance and there is no warning. Else "doubtful" or, if
            that error is above 10% or no candidate finished, "failed".
        estimated_error: The relative error of the worst field, estimated without the reference. In a fit, it
            includes what the noise of the measurements leaves open.
        l2re: The true error, if the problem has a reference. It has no say in which candidate wins.
        unknowns: The identified value of each unknown constant.
        standard_errors: Of each unknown constant, in its own units. None where no error bar can be given.
        intervals: The 95% interval of each unknown constant that has a standard error.
        correlations: By one unknown, and then by the other.
        undetermined: The unknowns that the measurements do not determine.
        right_until: If the winner marched through time: by level of the error, the time up to which it stays below.
        warnings: Doubts about the problem, what stayed large, and what to try.
        settings: The winner's settings, as in a sweep file.
        candidates: A frame of all that were tried, in order.
        best: The winner, as `train` returns it. None if no candidate finished.
        out: The study's folder, which also holds the plot and `winner.yaml`, a sweep file that repeats the winner.
    """

    def __init__(self, found: solving.Solve) -> None:
        self.verdict, self.warnings, self.settings, self.out = found.verdict, found.warnings, found.settings, found.out
        self._tried, self.candidates = found.candidates, pd.DataFrame(found.candidates)
        self.best = Trained(result_row(found.row, found.out), found.stored) if found.row and found.stored else None
        self._row: dict[str, Any] = self.best.row if self.best else {"status": "missing"}
        self.estimated_error: float | None = self._row.get("estimated_error")
        self.l2re: float | None = self._row.get("l2re")
        self.unknowns = self.best.unknowns if self.best else {}
        self.standard_errors = {name: self._row.get(f"standard_error.{name}") for name in self.unknowns}
        highs = outcome_from_columns(self._row).by_name("interval_high")
        self.intervals = {
            name: (low, highs[name]) for name, low in outcome_from_columns(self._row).by_name("interval_low").items()
        }
        self.correlations, self.undetermined = (
            correlations(self._row),
            list(outcome_from_columns(self._row).by_name("undetermined")),
        )
        self._remarks = found.remarks
        self.right_until = found.right_until
        self.is_fit = "degrees_of_freedom" in self._row

    def _winner(self) -> Trained:
        if self.best is None:
            raise InputError(f"there is no model. {' '.join(self.warnings)}")
        return self.best

    def predict(self, **coordinates: Any) -> dict[str, Array]:
        """The winner's values at these coordinates, as `Trained.predict` gives them."""
        return self._winner().predict(**coordinates)

    def plot(self, path: str | Path | None = None) -> Drawing:
        """A figure of the winner's solution, its error or else its residual, and its curves. `path` saves it."""
        return self._winner().plot(path)

    def plot_fit(self, path: str | Path | None = None) -> Drawing:
        """A figure of the measurements, the fit with its band, the misfits and any unknown functions."""
        return self._winner().plot_fit(path)

    def as_dict(self) -> dict[str, Any]:
        """All of it as plain data, as `dbpinn solve --json` prints it."""
        names = ("verdict", "estimated_error", "l2re", "unknowns", "warnings", "right_until")
        of_a_fit = ("standard_errors", "intervals", "correlations", "undetermined")
        shown = ("estimated_error.", "l2re", "trial_id", "numerical_error", "noise_level.", "chi_squared", "degrees_of")
        figures = {key: value for key, value in self._row.items() if key.startswith(shown)}
        attributes = {name: getattr(self, name) for name in (*names, *of_a_fit)}
        return attributes | figures | {"settings": self.settings, "candidates": self._tried, "out": str(self.out)}

    def _candidate_lines(self) -> list[str]:
        rows = [
            (
                tried["candidate"] + (" (best)" if tried["trial_id"] == self._row.get("trial_id") else ""),
                _figure(tried["numerical_error"]) if tried["status"] == "finished" else tried["status"],
                _figure(tried["seconds"], ".0f"),
            )
            for tried in self._tried
        ]
        heading = ("Candidate", "Numerical error" if self.is_fit else "Estimated error", "Seconds")
        return [*aligned([heading, *rows]), ""] if rows else []

    def __repr__(self) -> str:
        lines = self._candidate_lines()
        if self.is_fit:
            numerical = shortfall(outcome_from_columns(self._row))
            lines.append(f"Verdict: {self.verdict}. Estimated numerical error: {_figure(numerical)}.")
            lines += fit_lines(self._row)
        else:
            lines.append(f"Verdict: {self.verdict}. Estimated relative error: {_figure(self.estimated_error)}.")
            for name, value in self.unknowns.items():
                error = _figure(self._row.get(f"estimated_error.{name}"))
                lines.append(f"{name} = {value:.8g}, estimated relative error {error}")
        if self.l2re is not None and self._row["status"] == "finished":
            lines.append(f"Against the reference, which had no say in the choice: L2RE {self.l2re:.1e}.")
        return "\n".join([*lines, *self._remarks, *(f"Warning: {w}" for w in self.warnings)])


def solve(
    source: Problem | str | Path,
    problem: str | None = None,
    *,
    tolerance: float = 1e-4,
    minutes: float = 10,
    seed: int = 0,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    progress: Callable[[Progress], object] | None = None,
    **placement: Unpack[PlacementOptions],
) -> Solved:
    """Try networks, optimisers and windows of time until the estimated error meets the tolerance.

    The same seed gives the same answer unless time runs out, and a second call goes on where the first stopped.

    Args:
        source: A `Problem`, a Python file that defines one, or the name of a built-in one.
        problem: Which of a file's problems, if it has several.
        tolerance: The relative numerical error to reach in every field. Noise goes into the error bars.
        minutes: The time limit.
        seed: It fixes the first parameters and the points of every candidate.
        plugins: Further files, if `source` is a name that they define.
        out: The study's folder. The default is results/solve-<problem>.
        progress: A function to call in place of the progress bar.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`.

    Examples:
        >>> result = solve("quench")  # doctest: +SKIP
        >>> result.verdict, result.estimated_error, result.predict(x=0.5, t=0.1)["u"]  # doctest: +SKIP
    """
    where = Placement(**placement)
    if not isinstance(source, Problem | str | Path):
        raise InputError(f"solve takes a Problem, a file or a name, not {source!r:.60}.")
    if not isinstance(source, Problem) and str(source).endswith(".py"):
        source, plugins = one_problem(source, problem)[0], [*plugins, source]
    with sweep_progress(progress) as show:
        found = solving.solve(source, plugins, tolerance, minutes, seed, out, where, show)
    result = Solved(found)
    if result.best:
        result.plot(result.out / PICTURE)
    if result.is_fit:
        result.plot_fit(result.out / FIT_PICTURE)
    return result
