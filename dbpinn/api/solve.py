"""`dbpinn solve`: find what solves a problem, and say how wrong the answer is."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

import dbpinn.shadowing  # noqa: F401
from dbpinn.api.train import Trained
from dbpinn.columns import aligned
from dbpinn.fit_text import fit_lines
from dbpinn.problem_files import one_problem
from dbpinn.progress import sweep_progress
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.scoring.pictures.canvas import Drawing
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.record.outcome import Outcome
from sweeps.record.rows import result_row
from sweeps.solve import solve as solving
from sweeps.solve.standing import shortfall
from sweeps.tune.progress import Progress

PICTURE = "solution.png"
FIT_PICTURE = "fit.png"
_METRICS_IN_JSON = (
    "estimated_error.",
    "l2re",
    "trial_id",
    "numerical_error",
    "noise_level.",
    "chi_squared",
    "degrees_of",
)
"""How the names of the winner's columns start that `--json` prints too."""


def _number(value: float | None, form: str = ".1e") -> str:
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
        warnings: What looks wrong about the problem, what stayed large, and what to try.
        settings: The winner's settings, as in a sweep file.
        is_fit: Whether the problem has measurements, to which the winner was fitted.
        best: The winner, as `train` returns it. None if no candidate finished.
        out: The study's folder, which also holds the plot and `winner.yaml`, a sweep file that repeats the winner.
    """

    def __init__(self, found: solving.Solve) -> None:
        self._found = found
        self.verdict = found.verdict
        self.warnings = found.warnings
        self.settings = found.settings
        self.right_until = found.right_until
        self.out = found.out
        self.best = Trained(result_row(found.row, found.out), found.stored) if found.row and found.stored else None
        self._outcome = found.row.outcome if found.row else Outcome("missing")
        self.estimated_error = self._outcome.estimated_error
        self.l2re = self._outcome.metrics.get("l2re")
        self.is_fit = "degrees_of_freedom" in self._outcome.metrics
        self.unknowns = self._outcome.by_name("identified")
        self.undetermined = list(self._outcome.by_name("undetermined"))
        self.standard_errors = {name: self._outcome.metrics.get(f"standard_error.{name}") for name in self.unknowns}
        self.intervals = _intervals(self._outcome)
        self.correlations = _correlations(self._outcome)

    @property
    def candidates(self) -> pd.DataFrame:
        """All that were tried, in order.

        Returns:
            A row for each candidate, with these columns:

            - `candidate`, `trial_id`: its name, and its trial in the study.
            - `status`, `message`: how it ended, and why if it failed.
            - `numerical_error`, `estimated_error`: its estimated error, without and with the noise of any data.
            - `l2re`, `seconds`: its true error if there is a reference, and its training time.
        """
        return pd.DataFrame(self._found.candidates)

    def _winner(self) -> Trained:
        if self.best is None:
            raise InputError(f"there is no model. {' '.join(self.warnings)}")
        return self.best

    def predict(self, **coordinates: Any) -> dict[str, Array]:
        """Return the winner's values at these coordinates, as `Trained.predict` does."""
        return self._winner().predict(**coordinates)

    def plot(self, path: str | Path | None = None) -> Drawing:
        """Return a figure of the winner's solution, its error or else its residual, and its curves. `path` saves it."""
        return self._winner().plot(path)

    def plot_fit(self, path: str | Path | None = None) -> Drawing:
        """Return a figure of the measurements, the fit with its band, the misfits and any unknown functions."""
        return self._winner().plot_fit(path)

    def as_dict(self) -> dict[str, Any]:
        """Return what `dbpinn solve --json` prints."""
        columns = self.best.row if self.best else {}
        return {
            "verdict": self.verdict,
            "estimated_error": self.estimated_error,
            "l2re": self.l2re,
            "unknowns": self.unknowns,
            "warnings": self.warnings,
            "right_until": self.right_until,
            "standard_errors": self.standard_errors,
            "intervals": self.intervals,
            "correlations": self.correlations,
            "undetermined": self.undetermined,
            **{name: value for name, value in columns.items() if name.startswith(_METRICS_IN_JSON)},
            "settings": self.settings,
            "candidates": self._found.candidates,
            "out": str(self.out),
        }

    def _candidate_lines(self) -> list[str]:
        """Return the table of the candidates, or nothing if none has ended."""
        if not self._found.candidates:
            return []
        rows = [("Candidate", "Numerical error" if self.is_fit else "Estimated error", "Seconds")]
        for tried in self._found.candidates:
            is_best = self._found.row is not None and tried["trial_id"] == self._found.row.trial_id
            error = _number(tried["numerical_error"]) if tried["status"] == "finished" else tried["status"]
            rows.append((tried["candidate"] + (" (best)" if is_best else ""), error, _number(tried["seconds"], ".0f")))
        return [*aligned(rows), ""]

    def __repr__(self) -> str:
        lines = self._candidate_lines()
        if self.is_fit:
            lines.append(f"Verdict: {self.verdict}. Estimated numerical error: {_number(shortfall(self._outcome))}.")
            lines += fit_lines(self._outcome)
        else:
            lines.append(f"Verdict: {self.verdict}. Estimated relative error: {_number(self.estimated_error)}.")
            errors = self._outcome.by_name("estimated_error")
            for name, value in self.unknowns.items():
                lines.append(f"{name} = {value:.8g}, estimated relative error {_number(errors.get(name))}")
        if self.l2re is not None and self._outcome.is_finished:
            lines.append(f"Against the reference, which had no say in the choice: L2RE {self.l2re:.1e}.")
        lines += self._found.remarks
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)


def _intervals(fit: Outcome) -> dict[str, tuple[float, float]]:
    highs = fit.by_name("interval_high")
    return {name: (low, highs[name]) for name, low in fit.by_name("interval_low").items()}


def _correlations(fit: Outcome) -> dict[str, dict[str, float]]:
    """Return each correlation by one unknown and then by the other, in both orders."""
    correlations: dict[str, dict[str, float]] = {}
    for pair, value in fit.by_name("correlation").items():
        first, second = pair.split(".", 1)
        correlations.setdefault(first, {})[second] = value
        correlations.setdefault(second, {})[first] = value
    return correlations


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
        out: The study's folder. The default is results/solve-PROBLEM.
        progress: A function to call in place of the progress bar.
        **placement: Where trials run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`.

    Returns:
        The `verdict`, the `estimated_error`, any unknown constants, and the winner, to `predict` with and to `plot`.

    Examples:
        >>> x = dbpinn.coordinates(x=(0, 1))
        >>> u = dbpinn.field("u", x)
        >>> string = Problem(equations=[u.diff(x, 2) + 8], conditions={"ends": dbpinn.boundary().holds(u)})
        >>> result = solve(string, tolerance=1e-2)
        >>> result.verdict, round(float(result.predict(x=0.5)["u"]), 1)
        ('solved', 1.0)
    """
    where = Placement(**placement)
    if not isinstance(source, Problem | str | Path):
        raise InputError(f"solve takes a Problem, a file or a name, not {source!r:.60}.")
    if not isinstance(source, Problem) and str(source).endswith(".py"):
        plugins = [*plugins, source]
        source, _ = one_problem(source, problem)
    with sweep_progress(progress) as show:
        found = solving.solve(source, plugins, tolerance, minutes, seed, out, where, show)
    result = Solved(found)
    if result.best:
        result.plot(result.out / PICTURE)
    if result.is_fit:
        result.plot_fit(result.out / FIT_PICTURE)
    return result
