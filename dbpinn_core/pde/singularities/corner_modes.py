"""The singular modes of a steady problem in a plane, whose domain has a corner that points into it.

At the corner of an L, a solution of Laplace's equation is a·r^(2/3)·sin(2θ/3) + …, whose slope is unbounded. The shape
of such a mode follows from the corner alone. Its amplitude a depends on the whole problem, and must be trained.
The domain's other corners are far less singular, but are what limits the accuracy next, so they get their modes too.
"""

from typing import NamedTuple

import numpy as np
import scipy
import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.straight_corners import Corner, straight_corners
from dbpinn_core.pde.singularities.exponents import CornerSystem, Demand
from dbpinn_core.pde.singularities.leading_terms import Leading, lags, leading_terms, natural_slant
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.powers import Power, PowerSum
from dbpinn_core.symbolic.slots import slopes
from dbpinn_core.symbolic.symbols import Field

_MOST_CORNERS = 12
_NEARBY = 1e-5
"""The coefficients are taken at this distance from a corner, as a share of the coordinates' ranges."""
_STEPS_OUTWARDS = 20_000
_INDEPENDENT = 1e-6
_STEP_OF_EXPONENT = 1e-3
_RIGHT_ANGLE = 1e-3
"""An opening ω is made of right angles if sin 2ω is below this."""


class Mode(NamedTuple):
    exponent: complex
    shapes: dict[Field, Expr]
    """What it adds to each field, at an amplitude of 1."""


class _Frame(NamedTuple):
    """The complex coordinate z = slopes · (point − corner). Its negative real axis leaves the domain."""

    slopes: Array
    half_opening: float
    reach: float
    """Along that axis, half the way to where it meets the domain again. Infinite if it never does."""


def _frame(problem: Statement, corner: Corner, slant: complex) -> _Frame:
    region, slopes_of_z = problem.region, np.array([1, slant])
    between_edges = (corner.edges / np.abs(corner.edges @ slopes_of_z)[:, None]).sum(axis=0)
    outwards = between_edges if corner.is_inner else -between_edges
    outwards /= np.abs(outwards / region.lengths).max()  # It now spans the coordinates' box.
    slopes_of_z = -slopes_of_z / (outwards @ slopes_of_z)
    distances = np.linspace(0, 1, _STEPS_OUTWARDS)[1:]
    inside = distances[region.contains(corner.point + distances[:, None] * outwards)]
    return _Frame(slopes_of_z, float(np.angle(corner.edges[1] @ slopes_of_z)), inside.min(initial=np.inf) / 2)


def _equations(problem: Statement, corner: Corner) -> list[Leading | None]:
    angles = np.angle(corner.edges[0] / problem.region.lengths @ [1, 1j]) + corner.opening * np.linspace(0.02, 0.98, 7)
    points = corner.point + _NEARBY * problem.region.lengths * np.column_stack([np.cos(angles), np.sin(angles)])
    return [leading_terms(problem, residual, np.pad(points, [(0, 0), (0, 2)])) for residual in problem.residuals]


def _conditions(problem: Statement, corner: Corner, edge: int) -> list[Leading | None]:
    """The leading terms of all that holds on the corner's edge 0 or 1."""
    along = corner.edges[edge]
    normal = (1 - 2 * edge) * np.array([along[1], -along[0]]) / np.linalg.norm(along)
    rows = np.array([[*(corner.point + steps * _NEARBY * along), *normal.round(14)] for steps in (1, 2)])
    return [
        leading_terms(problem, residual, rows)
        for condition in problem.located_conditions
        if not condition.location.everywhere and condition.location.covers(problem.region, rows).all()
        for residual in condition.residuals
        if slopes(residual) and not residual.has(sympy.Integral)
    ]


def _independent(problem: Statement, modes: list[Mode]) -> list[Mode]:
    """As many of these as are not sums of the others."""
    region = problem.region
    shapes = [mode.shapes[field] for mode in modes for field in problem.fields]
    values = evaluate(shapes, region.coordinates, region.interior(64, "sobol", np.random.default_rng(0)))
    values = values.reshape(len(modes), len(problem.fields), -1)
    values /= np.maximum(np.abs(values).max(axis=(0, 2), keepdims=True), 1e-300)
    upper, order = scipy.linalg.qr(values.reshape(len(modes), -1).T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(upper))
    return [modes[number] for number in order[sizes > _INDEPENDENT * sizes[0]]]


def _logarithmic_powers() -> list[list[Power]]:
    """The real and the imaginary part of z² log z, which is the derivative of z^λ by λ at 2.

    Between right angles, one equation of the second order has the exponent 2. A source then excites these modes.
    """
    step = _STEP_OF_EXPONENT
    return [[Power(phase / step, 2 + step, 0), Power(-phase / step, 2 - step, 0)] for phase in (1, 1j)]


def _modes_at(problem: Statement, corner: Corner) -> list[Mode]:
    found = [_equations(problem, corner), _conditions(problem, corner, 0), _conditions(problem, corner, 1)]
    equations, *on_edges = ([terms for terms in group if terms] for group in found)
    if any(None in group for group in found) or (slant := natural_slant(problem, equations)) is None:
        return []
    frame, coordinates = _frame(problem, corner, slant), problem.region.coordinates
    arc = np.exp(1j * frame.half_opening * np.linspace(-1, 1, 8))
    demands = [Demand(terms, arc) for terms in equations]
    demands += [Demand(terms, arc[[end]]) for end, edge in zip((0, -1), on_edges, strict=True) for terms in edge]
    system = CornerSystem(demands, dict(zip(coordinates, frame.slopes, strict=True)), lags(problem))

    offsets: Array = np.array(coordinates) - corner.point
    real, imaginary = offsets @ frame.slopes.real, offsets @ frame.slopes.imag
    order = max(len(slot.along) for terms in equations for slot in terms)
    modes = []
    # Below this range a mode has infinite energy. Above it, a mode is smooth enough for a network.
    for exponent in system.exponents(order / 2 - 1, order + 1):
        shapes = [
            {field: PowerSum.of(powers, frame.reach, real, imaginary) for field, powers in solution.items()}
            for solution in system.solutions(exponent)
        ]
        modes += _independent(problem, [Mode(exponent, of_fields) for of_fields in shapes])
    if len(problem.fields) == 1 and order == 2 and abs(np.sin(4 * frame.half_opening)) < _RIGHT_ANGLE:
        for powers in _logarithmic_powers():
            modes.append(Mode(2, {problem.fields[0]: PowerSum.of(powers, frame.reach, real, imaginary)}))
    return modes


def corner_modes(problem: Statement) -> list[Mode]:
    """A corner has no modes where the equations or its conditions are of another kind."""
    region = problem.region
    is_plane = len(region.names) == len(region.space) == 2 and region.is_finite
    is_periodic = any(condition.location.periodic for condition in problem.located_conditions)
    if not is_plane or is_periodic or problem.ansatz or any(f.args != region.coordinates for f in problem.fields):
        return []
    corners = straight_corners(region)[:_MOST_CORNERS]
    inner = [mode for corner in corners if corner.is_inner for mode in _modes_at(problem, corner)]
    if not inner:
        return []
    return inner + [mode for corner in corners if not corner.is_inner for mode in _modes_at(problem, corner)]
