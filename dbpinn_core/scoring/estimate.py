"""An estimate of the error that needs no reference: the size of a Newton correction, on the scale of L2RE.

The correction is only measured. It is never added to the answer.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dbpinn_core.definition.complex_parts import rows_by_whole
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.symmetries import floating
from dbpinn_core.loss.model import Marched, Model
from dbpinn_core.loss.points import Points
from dbpinn_core.loss.windows import WindowPoints
from dbpinn_core.networks.custom import CustomNetwork
from dbpinn_core.scaling.finding import find_scales
from dbpinn_core.scaling.magnitudes import rms
from dbpinn_core.scaling.scales import Scales
from dbpinn_core.scoring.alignment import arbitrary_part
from dbpinn_core.scoring.correction import Correction, own_directions
from dbpinn_core.support.arrays import Array

_POINTS = 2048
_ROWS_A_COLUMN = 2.5
_SHARE_OF_LEFT = 0.03
"""What the correction cannot remove varies quickly, and leaves an error of about this share of its size."""
_VANISHES = 1e-3


def _prepared(model: Model, problem: Problem, windows: int) -> tuple[Model, int]:
    """The model in float64 with points enough for its correction, and the number of waves for each field."""
    if len(problem.region.names) == 1:
        waves = 320 if windows == 1 else 64
    else:
        waves = max(300, (1000 if windows == 1 else 500) // len(problem.fields))
    rows = _ROWS_A_COLUMN * (waves * len(problem.fields) + own_directions(model))
    update: dict[str, Any] = {
        "interior_points": int(rows / len(problem.residuals)),
        "boundary_points": 192,
        "initial_points": 256,
    }
    update |= {"points_growth": 2, "sampling": "sobol", "boundary_sampling": "sobol", "batch": None, "engine": "eager"}
    theta, network = model.theta.detach().cpu().double(), model.network
    if isinstance(network, CustomNetwork):
        network = copy.deepcopy(network)
        network.move(theta)
    return replace(model, settings=model.settings.model_copy(update=update), network=network, theta=theta), waves


def _corrections(model: Model, problem: Problem) -> Iterator[tuple[Model, Correction]]:
    """Each window is corrected from the corrected end of the one before, so errors carry on and grow as they would."""
    pieces, earlier = model.windows if isinstance(model, Marched) else [model], None
    for piece, waves in (_prepared(piece, problem, len(pieces)) for piece in pieces):
        if window := piece.form.window:
            points: Points = WindowPoints(problem, piece.settings, (window.start, window.end), earlier, fresh=True)
        else:
            points = Points(problem, piece.settings, fresh=True)
        correction = Correction(piece, problem, points.sets, waves)
        earlier = correction.corrected
        yield piece, correction


def _covered_by(piece: Model, rows: Array) -> Array:
    if (window := piece.form.window) is None:
        return np.ones(len(rows), dtype=bool)
    times = rows[:, piece.form.region.axis(piece.form.region.time.name)]
    return np.asarray((times >= min(window.start, window.end)) & (times <= max(window.start, window.end)))


def _sizes(problem: Problem, scales: Scales, values: Array, changes: Array) -> dict[str, tuple[list[int], float]]:
    """By field, its rows in the arrays (field, point) and its size. The two parts of a complex field count as one."""
    expected = np.array([scales.size(field) for field in problem.fields])
    expected *= min(1, float((values.std(axis=1) / expected).max()))
    sizes = {}
    for name, own in rows_by_whole([field.name for field in problem.fields], problem.complex_names).items():
        size, corrected = rms(values[own].ravel()), rms((values + changes)[own].ravel())
        # A field that is zero throughout has no size of its own, and counts by the one that was expected of it.
        is_zero = size < _VANISHES * expected[own[0]] and corrected < size / 2
        sizes[name] = own, float(expected[own[0]] if is_zero else size)
    return sizes


def _relative(error: float, size: float) -> float:
    return float(error / size) if error < size else 1.0


def _drop_arbitrary_parts(problem: Problem, rows: Array, *arrays: Array) -> None:
    for number, field in enumerate(problem.fields):
        for array in arrays if field.name in floating(problem) else ():
            array[number] -= arbitrary_part(problem, field.name, array[number], rows)


def _changes(correction: Correction, problem: Problem, rows: Array) -> tuple[Array, Array, Array]:
    """The fields' values (field, point), their correction, and the root mean square of what noise would change."""
    values, changes = correction.change(problem.fields, rows, problem.region.coordinates)
    draws = [own.change(problem.fields, rows, problem.region.coordinates)[1] for own in correction.from_noise]
    _drop_arbitrary_parts(problem, rows, *draws)
    return values, changes, rms(np.array(draws), axis=0) if draws else np.zeros_like(values)


def estimated_errors(model: Model, problem: Problem) -> dict[str, float]:
    """`estimated_error.<name>` for each field and unknown, and `estimated_error`, the largest of the fields'.

    With measurements, `noise_share` says how much of the largest one's square is due to their noise.
    """
    if (
        isinstance(model, Marched)
        and (last := model.windows[-1].form.window)
        and last.end not in problem.region.time.numbers
    ):
        return {"estimated_error": 1.0}  # A search may stop a march before its end.
    rows = problem.region.interior(_POINTS, "sobol", np.random.default_rng(0))
    values, changes, noise, left = np.zeros((4, len(problem.fields), len(rows)))
    for piece, correction in _corrections(model, problem):
        if (own := _covered_by(piece, rows)).any():
            values[:, own], changes[:, own], noise[:, own] = _changes(correction, problem, rows[own])
            # Without scaling, residuals are in the user's units and say nothing about a field's error.
            sizes = [[piece.form.scales.size(field) * (piece.settings.scaling == "auto")] for field in problem.fields]
            left[:, own] = _SHARE_OF_LEFT * correction.residual_left * np.array(sizes)
    _drop_arbitrary_parts(problem, rows, values, changes)
    found, shares = {}, {}
    for name, (part, size) in _sizes(problem, find_scales(problem, model.settings.parameters), values, changes).items():
        error = math.hypot(*(rms(array[part].ravel()) for array in (changes, noise, left)))
        found[name] = _relative(error, size) if np.isfinite(changes[part]).all() else 1.0
        shares[name] = _relative(rms(noise[part].ravel()), error) ** 2
    worst = max(found, key=found.__getitem__)
    figures = {"estimated_error": found[worst]} | ({"noise_share": shares[worst]} if problem.has_observations else {})
    draws = [own.unknown_changes() for own in correction.from_noise]
    for name, change in correction.unknown_changes().items():
        spread = rms(np.array([own[name] for own in draws]))
        found[name] = _relative(math.hypot(change, spread), abs(model.unknowns[name]))
    return figures | {f"estimated_error.{name}": value for name, value in found.items()}
