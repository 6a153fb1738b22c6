"""A function of the coordinates that is known only as data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from dbpinn_core.pde.data.tables import read_columns
from dbpinn_core.pde.statement.samples import DataFile
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import checked_name
from dbpinn_core.symbolic.splines import Table, Tabulated, fit_spline
from dbpinn_core.symbolic.symbols import Coordinate

_SHORTFALL = 0.02
"""The share of a range that a table may leave uncovered at each end, besides one of its own spacings."""


def _columns(source: Any, names: list[str], name: str) -> list[Array]:
    if isinstance(source, DataFile):
        source = read_columns(source.path, names, [name], source.columns, gaps=True, **source.reading)
    elif not hasattr(source, "keys"):
        raise InputError(f"tabulated '{name}': source must be from_file(...), or arrays by name, not {source!r:.60}.")
    if missing := [key for key in (*names, name) if key not in source]:
        raise InputError(f"tabulated '{name}': the source lacks {missing}.")
    columns = [np.asarray(source[key], dtype=float) for key in (*names, name)]
    if len(names) > 1 and columns[-1].shape == tuple(column.size for column in columns[:-1]):
        columns[:-1] = np.meshgrid(*columns[:-1], indexing="ij")
    if len({column.shape for column in columns}) > 1:
        raise InputError(f"tabulated '{name}': shape mismatch, {[column.shape for column in columns]}.")
    known = np.isfinite(columns).all(axis=0)
    return [column[known] for column in columns]


def _check_covers(name: str, coordinate: Coordinate, column: Array) -> None:
    levels, (low, high) = np.unique(column), coordinate.ends
    if len(levels) < 2:
        raise InputError(f"tabulated '{name}' needs values at two or more places along {coordinate}.")
    allowed = min(np.median(np.diff(levels)), 0.1 * np.ptp(levels)) + _SHORTFALL * np.ptp(levels)
    if not max(levels[0] - low, high - levels[-1]) <= allowed:
        raise InputError(
            f"tabulated '{name}' covers {coordinate} from {levels[0]:g} to {levels[-1]:g}, but the range is "
            f"({low:g}, {high:g}). Check the units, extend the table, or narrow the range."
        )


def tabulated(name: str, *of: Coordinate, source: DataFile | Mapping[str, Any]) -> Any:
    """Return a coefficient, source or boundary value that is known as a table.

    A spline goes through every value, so smooth noisy data first. The points may be on a grid, or scattered.

    Args:
        name: The name of the column that holds the values.
        *of: The coordinates that it depends on.
        source: `from_file(...)` or a dict of arrays, with a column for each coordinate and one called `name`.

    Returns:
        A SymPy expression of the coordinates, which can be differentiated.

    Examples:
        >>> from dbpinn import coordinates
        >>> x = coordinates(x=(0, 1))
        >>> tabulated("k", x, source={"x": [0, 0.5, 1], "k": [1, 1.25, 2]}).diff(x)
        k'(x)
    """
    if not of or not all(isinstance(argument, Coordinate) for argument in of):
        raise InputError(
            f"tabulated '{name}' must be given coordinates. A table of a field's value, such as k(T), is not "
            "supported: fit a formula to it."
        )
    *points, values = _columns(source, [c.name for c in of], checked_name("table", name))
    for coordinate, column in zip(of, points, strict=True):
        _check_covers(name, coordinate, column)
    try:
        spline = fit_spline(np.column_stack(points), values)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(f"tabulated '{name}': its points cannot be interpolated ({error}).") from None
    return Tabulated(Table(name, spline), sympy.Tuple(*[0] * len(of)), *of)
