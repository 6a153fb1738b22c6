"""The prediction and the reference on a coarse plane, stored so that a report needs no model."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from dbpinn_core.discretisation.model import Model
from dbpinn_core.estimation.alignment import aligned
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import coordinates_taken, reference_for_a_picture
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.support.arrays import Array

_LINES = 128


def _thinned(points: Array) -> Array:
    """The index of at most about _LINES² points: whole lines of a grid, else an even sample."""
    keep = np.ones(len(points), dtype=bool)
    for axis in reversed(range(points.shape[1])):
        levels = np.unique(points[keep, axis])
        if 2 * len(levels) > keep.sum() and points.shape[1] > 1:
            return np.arange(0, len(points), 1 + len(points) // _LINES**2)
        if axis >= 2:  # Past the first two coordinates, one level: the middle.
            levels = levels[[len(levels) // 2]]
        keep &= np.isin(
            points[:, axis], levels[np.linspace(0, len(levels) - 1, min(len(levels), _LINES)).round().astype(int)]
        )
    return np.flatnonzero(keep)


def plane(region: Region) -> Array:
    """A grid in the first two coordinates, within the domain. The others are at their middles."""
    lines = [np.linspace(*span.shown, 4 * _LINES if len(region.names) == 1 else _LINES) for span in region.spans]
    lines[2:] = [np.array([line[[0, -1]].mean()]) for line in lines[2:]]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
    inside = points[region.touches(points)]
    return inside if len(inside) else region.test_points(_LINES**2)


def shown_reference(problem: BoundProblem) -> Samples:
    """Return the reference at the points of a picture."""
    reference = reference_for_a_picture(problem, plane(problem.region))
    is_on_the_plane = problem.exact or coordinates_taken(problem)
    return reference if is_on_the_plane else reference.take(_thinned(reference.points))


def snapshot(model: Model, problem: BoundProblem | None, more: Mapping[str, Array] | None = None) -> bytes:
    """Return an npz file of `coordinates`, `space`, `names` and `points`.

    With a reference it also holds `reference` and `error`, and without one `predicted` and `residuals`. `more` is
    stored beside them.
    """
    region = model.form.region
    arrays: dict[str, Any] = {"coordinates": region.names, "space": np.array(region.names)[region.space]}
    if problem and problem.has_reference:
        reference = shown_reference(problem)
        reference = reference.take(np.flatnonzero(model.reaches(reference.points)))
        predicted = model.evaluator([problem.quantities[name] for name in reference.names], reference.points)()
        arrays |= {"names": reference.names, "points": reference.points, "reference": reference.values}
        arrays["error"] = aligned(problem, reference, predicted)[0]
    else:
        points = plane(region)
        points = points[model.reaches(points)]
        arrays |= {"names": [field.name for field in model.form.fields], "points": points}
        arrays["predicted"] = model.evaluator(model.form.fields, points)()
        arrays["residuals"] = model.evaluator(model.form.residuals, points)()
    arrays |= more or {}
    return _as_npz(arrays)


def _as_npz(arrays: Mapping[str, Any]) -> bytes:
    """Return an npz file. `np.savez_compressed` has no level, and takes four times as long for a file no smaller."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, _small(values), allow_pickle=False)
    return buffer.getvalue()


def _small(values: Any) -> Any:
    """In float32, unless that would lose the picture: a time since 1970, or a number beyond its range."""
    values = np.asarray(values)
    if values.dtype.kind != "f" or values.ndim != 2 or not values.size:
        return values
    with np.errstate(all="ignore"):
        small, axis = values.astype(np.float32), int(values.shape[1] > values.shape[0])
        lost = np.nanmax(np.abs(small - values), axis=axis) > 1e-5 * (np.nanmax(values, axis) - np.nanmin(values, axis))
    return values if lost.any() else small
