"""An estimate of the error that needs no reference: the size of a Newton correction, on the scale of L2RE.

The correction is only measured. It is never added to the answer.
"""

import math
from collections.abc import Iterator

import numpy as np

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.points import Points
from dbpinn_core.discretisation.windows import WindowPoints
from dbpinn_core.estimation.alignment import arbitrary_part
from dbpinn_core.estimation.correction import Correction
from dbpinn_core.estimation.directions import Breadth, prepared
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.scaling.growth import STRONG_GROWTH, fastest_growth
from dbpinn_core.pde.scaling.magnitudes import rms
from dbpinn_core.pde.statement.extents import confined_fields, lives
from dbpinn_core.pde.statement.symmetries import floating
from dbpinn_core.pde.statement.timeline import Timeline
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.complex_parts import rows_by_whole

POINTS = 2048
SHARE_OF_LEFT = 0.03
"""What the correction cannot remove varies quickly, and leaves an error of about this share of its size."""
_VANISHES = 1e-3
REACH_LEVELS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def wave_count(problem: BoundProblem, windows: int = 1) -> int:
    """For each field."""
    if len(problem.region.names) == 1:
        return 320 if windows == 1 else 64
    return max(300, (1000 if windows == 1 else 500) // len(problem.fields))


def _corrections(model: Model, problem: BoundProblem) -> Iterator[tuple[Model, Correction]]:
    """Each window is corrected from the corrected end of the one before, so errors carry on and grow as they would."""
    pieces, earlier = model.windows if isinstance(model, Marched) else [model], None
    breadth = Breadth(wave_count(problem, len(pieces)))
    growth = fastest_growth(problem, lambda rows: model.evaluator(problem.fields, rows)())
    is_unstable = growth / len(pieces) > STRONG_GROWTH
    for piece in (prepared(piece, problem, breadth) for piece in pieces):
        if window := piece.form.window:
            points: Points = WindowPoints(
                problem, piece.form, piece.settings, (window.start, window.end), earlier, fresh=True
            )
        else:
            points = Points(problem, piece.form, piece.settings, fresh=True)
        correction = Correction(piece, problem, points.sets, breadth, is_unstable)
        earlier = correction.corrected
        yield piece, correction


def _covered_by(piece: Model, rows: Array) -> Array:
    if (window := piece.form.window) is None:
        return np.ones(len(rows), dtype=bool)
    times = rows[:, piece.form.region.axis(piece.form.region.time.name)]
    return np.asarray((times >= min(window.start, window.end)) & (times <= max(window.start, window.end)))


def field_sizes(problem: BoundProblem, values: Array, changes: Array) -> dict[str, tuple[list[int], float]]:
    """By field, its rows in the arrays (field, point) and its size. The two parts of a complex field count as one."""
    expected = np.array([find_scales(problem).size(field) for field in problem.fields])
    expected *= min(1, float((values.std(axis=1) / expected).max()))
    sizes = {}
    for name, parts in rows_by_whole([field.name for field in problem.fields], problem.complex_names).items():
        size, corrected = rms(values[parts].ravel()), rms((values + changes)[parts].ravel())
        # A field that is zero throughout has no size of its own, and counts by the one that was expected of it.
        is_zero = size < _VANISHES * expected[parts[0]] and corrected < size / 2
        sizes[name] = parts, float(expected[parts[0]] if is_zero else size)
    return sizes


def relative(error: float, size: float) -> float:
    return float(error / size) if error < size else 1.0


def drop_arbitrary_parts(problem: BoundProblem, rows: Array, *arrays: Array) -> None:
    for number, field in enumerate(problem.fields):
        if field.name in floating(problem.written):
            for array in arrays:
                array[number] -= arbitrary_part(problem, field.name, array[number], rows)
        if field in confined_fields(problem):
            for array in arrays:
                array[number, ~lives(problem, field, rows)] = 0


def left_over(model: Model, problem: BoundProblem, residual_left: float) -> Array:
    """(field, 1): the error that a correction misses."""
    if model.settings.scaling != "auto":  # Residuals are then in the user's units, and say nothing of a field's error.
        return np.zeros((len(problem.fields), 1))
    return np.array([[SHARE_OF_LEFT * residual_left * model.form.scales.size(field)] for field in problem.fields])


def _field_errors(problem: BoundProblem, values: Array, changes: Array, left: Array) -> dict[str, float]:
    return {
        name: relative(math.hypot(rms(changes[parts].ravel()), rms(left[parts].ravel())), size)
        for name, (parts, size) in field_sizes(problem, values, changes).items()
    }


def _reaches(model: Marched, problem: BoundProblem, rows: Array, *arrays: Array) -> dict[str, float]:
    """For each level, the share of the span up to which the error of the stretch from the start stays below it."""
    timeline, numbers = Timeline.of(problem), np.where(model.reaches(rows), model.window_of(rows), np.inf)
    reaches, worst = dict.fromkeys(REACH_LEVELS, 0.0), 0.0
    for number, window in enumerate(model.spans):
        if (so_far := numbers <= number).any():
            worst = max(worst, *_field_errors(problem, *(array[:, so_far] for array in arrays)).values())
            reaches |= {level: (window.end - timeline.start) / timeline.span for level in reaches if worst < level}
    return {f"reach.{level:g}": share for level, share in reaches.items()}


def estimated_errors(model: Model, problem: BoundProblem) -> dict[str, float]:
    """`estimated_error.<name>` for each field and unknown, and `estimated_error`, the largest of the fields'.

    A march also gets `reach.<level>`.
    """
    rows = problem.region.interior(POINTS, "sobol", np.random.default_rng(0))
    values, changes, left = np.zeros((3, len(problem.fields), len(rows)))
    for piece, correction in _corrections(model, problem):
        if (here := _covered_by(piece, rows)).any():
            values[:, here], changes[:, here] = correction.change(
                problem.fields, rows[here], problem.region.coordinates
            )
            left[:, here] = left_over(piece, problem, correction.residual_left)
    drop_arbitrary_parts(problem, rows, values, changes)
    errors = _field_errors(problem, values, changes, left)
    metrics = {"estimated_error": max(errors.values())}
    if isinstance(model, Marched):
        metrics |= _reaches(model, problem, rows, values, changes, left)
        if model.is_cut_short:
            return metrics | {"estimated_error": 1.0}
    unknown_changes = correction.directions.unknown_changes(correction.step)
    for (name, value), change in zip(model.unknowns.items(), unknown_changes, strict=True):
        if name in map(str, problem.constants):
            errors[name] = relative(abs(change), abs(value))
    return metrics | {f"estimated_error.{name}": error for name, error in errors.items()}
