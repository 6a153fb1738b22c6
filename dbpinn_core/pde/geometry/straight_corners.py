"""Find the corners between straight edges of a plane domain."""

from typing import NamedTuple

import numpy as np

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.shapes import Box, Polygon, cross
from dbpinn_core.support.arrays import Array

_ROUNDING = 1e-9
_NEARBY = 1e-5
"""The domain around a corner is looked at from this distance. Both are shares of the coordinates' ranges."""
_LEAST_BEND = 0.02 * np.pi


class Corner(NamedTuple):
    point: Array
    edges: Array
    """(edge, coordinate): the directions of its two edges. The domain lies anticlockwise from the first."""
    opening: float
    """The domain's angle there, with both ranges scaled to 1."""

    @property
    def is_inner(self) -> bool:
        """Whether it points into the domain, as that of an L does."""
        return self.opening > np.pi


def _straight_edges(region: Region) -> tuple[Array, Array]:
    """The start of each edge of the region's shapes, and the step to its end, with both ranges scaled to 1."""
    outlines, shapes = [], [*region.shapes, region.box()]
    for piece in (piece for shape in shapes for piece in shape.pieces() if piece.dimension == 2):
        if isinstance(piece, Polygon):
            outlines.append(piece.vertices / region.lengths)
        elif isinstance(piece, Box):
            (left, bottom), (right, top) = piece.bounds / region.lengths
            outlines.append(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
    none = np.empty((0, 2))
    return np.vstack([none, *outlines]), np.vstack([none, *(np.roll(ends, -1, axis=0) - ends for ends in outlines)])


def _corner_at(region: Region, point: Array, directions: Array) -> Corner | None:
    """The edges through a point cut its surroundings into sectors. Those inside must join up to one."""
    both_ways = np.vstack([directions, -directions])
    angles = np.sort(np.arctan2(both_ways[:, 1], both_ways[:, 0]))
    widths = np.diff(angles, append=angles[0] + 2 * np.pi)
    angles, widths = angles[widths > _ROUNDING], widths[widths > _ROUNDING]
    middles = np.column_stack([np.cos(angles + widths / 2), np.sin(angles + widths / 2)])
    is_inside = region.contains((point + _NEARBY * middles) * region.lengths)
    entering, leaving = angles[is_inside & ~np.roll(is_inside, 1)], angles[~is_inside & np.roll(is_inside, 1)]
    opening = float(widths[is_inside].sum())
    if len(entering) != 1 or abs(opening - np.pi) < _LEAST_BEND:
        return None
    edges = np.array([(np.cos(angle), np.sin(angle)) for angle in (entering[0], leaving[0])])
    return Corner(point * region.lengths, edges * region.lengths, opening)


def straight_corners(region: Region) -> list[Corner]:
    """The widest opening, which is the most singular, comes first. The region must have two coordinates."""
    starts, steps = _straight_edges(region)
    turns = cross(steps[:, None], steps[None])
    is_crossing = np.abs(turns) > _ROUNDING
    # [i, j] is how far along edge i it meets the line of edge j.
    along = cross(starts[None] - starts[:, None], steps[None]) / np.where(is_crossing, turns, 1)
    is_on_edge = is_crossing & (np.abs(along - 0.5) <= 0.5 + _ROUNDING)
    first, second = np.nonzero(is_on_edge & is_on_edge.T)
    points = starts[first] + along[first, second, None] * steps[first]
    corners, is_left = [], np.ones(len(points), dtype=bool)
    while is_left.any():
        point = points[is_left][0]
        is_here = np.abs(points - point).max(axis=1) < _NEARBY
        is_left &= ~is_here
        if corner := _corner_at(region, point, steps[first[is_here]]):
            corners.append(corner)
    return sorted(corners, key=lambda corner: -round(corner.opening, 6))
