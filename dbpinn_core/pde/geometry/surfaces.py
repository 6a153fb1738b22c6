"""Points on a region's boundary, each with its outward normal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.shapes import Box, Compound, Shape, Simple, split_evenly
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError


class Placed(NamedTuple):
    """Where points of the unit cube land."""

    rows: Array
    """For each, a point and its outward normal."""
    is_selected: Array
    """For each, whether it belongs to the location, and not to a hole or another part."""


def _outward(region: Region, points: Array, normals: Array) -> Array:
    """+1 where a normal points out of the region, −1 where it points in, 0 off the boundary."""
    step = normals * region.slack
    return np.asarray(region.contains(points - step).astype(float) - region.contains(points + step))


def on_plane(region: Region, fixed: Mapping[int, float], unit: Array) -> Placed:
    """Place points of the unit cube on a plane. Their normal is NaN unless the plane is a boundary in space."""
    whole = np.zeros((len(unit), len(region.names)))
    whole[:, [axis for axis in range(whole.shape[1]) if axis not in fixed]] = unit
    points = region.scaled(whole) if set(fixed) & set(region.space) else region.candidates(whole)
    points[:, list(fixed)] = list(fixed.values())
    inside = region.touches(points)
    normals = np.zeros_like(points)
    across = [axis for axis in fixed if axis in region.space]
    normals[:, across[:1]] = 1
    sign = _outward(region, points, normals) * inside
    if len(across) == 1 and sign.any():  # A plane that is partly boundary, as in an L shape, means that part.
        return Placed(np.hstack([points, normals * sign[:, None]]), sign != 0)
    return Placed(np.hstack([points, np.full_like(points, np.nan)]), inside)


def borders(region: Region, shape: Shape, points: Array, normals: Array) -> Array:
    """Which of these points of the boundary lie on the surface of `shape`."""
    step, axes = normals * region.slack, region.axes(shape)
    return np.asarray(shape.contains((points - step)[:, axes]) != shape.contains((points + step)[:, axes]))


def _share(region: Region, piece: Simple, balanced: bool) -> float:
    lengths = region.lengths[region.space]
    if not balanced:
        return float(piece.area * lengths[piece.dimension :].prod())
    return max(1.0, piece.area / np.exp(np.log(lengths[: piece.dimension]).mean()) ** (piece.dimension - 1))


def on_surface(region: Region, shape: Shape | None, fixed: Mapping[int, float], unit: Array, balanced: bool) -> Placed:
    """Place points of the unit cube on the surface of a shape, or else on the whole boundary.

    The points are even by area, unless `balanced`. Then each face of the coordinates' box gets the same share,
    whatever the units, and no hole gets less than a face.
    """
    balanced = balanced or not region.is_finite
    pieces = [piece for whole in ([shape] if shape else region.shapes) for piece in whole.pieces()]
    shares = [_share(region, piece, balanced) for piece in pieces]
    outline, box = region.outline, None
    if not shape and (not outline or outline.dimension < len(region.space) or isinstance(outline, Compound)):
        box = Box([0] * len(region.space), [1] * len(region.space)) if balanced else region.box()
        pieces, shares = [box, *pieces], [box.area, *shares]
    which, along = split_evenly(unit[:, 0], np.array(shares))
    rows = np.zeros((len(unit), 2 * len(region.names)))
    points, normals = np.split(rows, 2, axis=1)
    for index, piece in enumerate(pieces):
        region.check_fits(piece)
        axes, chosen = region.axes(piece), np.flatnonzero(which == index)
        if set(axes) & set(fixed):
            raise InputError("on() fixes a coordinate of the shape itself. Use .where() for a part of a shape.")
        others = [axis for axis in range(len(region.names)) if axis not in axes and axis not in fixed]
        numbers = np.column_stack([along, unit[:, 1:]])[chosen]
        if piece.dimension == 1:  # Two end points: the first number picks the end, and what is left serves on.
            numbers = np.column_stack([numbers[:, 0], 2 * numbers[:, 0] % 1, numbers[:, 1:]])
        used = max(piece.dimension - 1, 1)
        points[chosen[:, None], axes], normals[chosen[:, None], axes] = piece.surface(numbers[:, :used])
        if piece is box and balanced:
            for axis in axes:
                points[chosen, axis] = region.spans[axis].from_unit(points[chosen, axis])
        for axis, column in zip(others, numbers[:, used:].T, strict=False):
            span = region.spans[axis]
            points[chosen, axis] = span.low + span.length * column if span.is_even else span.from_unit(column)
    points[:, list(fixed)] = list(fixed.values())
    normals *= _outward(region, points, normals)[:, None]
    kept = np.asarray(normals.any(axis=1))
    return Placed(rows, kept & borders(region, shape, points, normals) if isinstance(shape, Compound) else kept)
