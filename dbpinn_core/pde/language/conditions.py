"""What a loss term may hold beside single conditions: a pool of them, or measurements."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sympy import Basic, Eq, Integral

from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.statement.parts import Observed, Part, Pooled
from dbpinn_core.pde.statement.samples import DataFile
from dbpinn_core.support.errors import InputError


def pooled(*conditions: Condition) -> Pooled:
    """Join conditions into one mean squared error over all their points. In a list, each has its own.

    Args:
        *conditions: Conditions, or lists of them.

    Returns:
        A part of a loss term, for `Problem(conditions=...)`.

    Examples:
        >>> from dbpinn import coordinates, field, on
        >>> u = field("u", coordinates(x=(0, 1)))
        >>> ends = pooled(on(x=0).holds(Eq(u, 0)), on(x=1).holds(Eq(u, 1)))
        >>> [str(condition.location) for condition in ends.conditions]
        ['on(x=0)', 'on(x=1)']
    """
    if not conditions:
        raise InputError("pooled() needs a condition.")
    return Pooled(tuple(_as_condition(given, "pooled()") for given in flat(conditions)))


def flat(items: Any) -> Iterator[Any]:
    """The items of nested lists and tuples."""
    if isinstance(items, list | tuple):
        for item in items:
            yield from flat(item)
    else:
        yield items


def _as_condition(given: object, owner: str) -> Condition:
    if isinstance(given, Basic) and given.has(Integral):
        return Location(everywhere=True).holds(given)
    if not isinstance(given, Condition):
        raise InputError(f"{owner} holds {given!r}, which is no condition. Write on(x=0).holds(Eq(u, 0)).")
    return given


def as_parts(term: str, given: object) -> list[Part]:
    """What a user wrote for a term, in any nesting."""
    parts = [item if isinstance(item, Part) else pooled(_as_condition(item, f"term '{term}'")) for item in flat(given)]
    if not parts:
        raise InputError(f"term '{term}' is empty. Give it a condition or remove it.")
    return parts


def from_file(
    path: str | Path,
    columns: Mapping[str, str] | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> DataFile:
    """Name a data file for `observed`, `tabulated` or `reference=`: CSV, xlsx, npz, mat, or a COMSOL text export.

    Args:
        path: Relative to the Python file that names it or, in a notebook, to the working folder.
        columns: Columns are matched by name. This maps a name in the problem to another one in the file.
        decimal: "." or ",", where the file is ambiguous.
        encoding: Where the file is neither UTF-8, UTF-16 nor Windows-1252.
        sheet: Where several sheets of a workbook have the columns.

    Returns:
        The file's absolute path, and how to read it. It is read when the problem is made.

    Examples:
        >>> from_file("logger.csv", columns={"u": "temperature"}).path.name
        'logger.csv'
    """
    caller = inspect.stack(0)[1].frame.f_globals.get("__file__")
    folder = Path(caller).parent if caller else Path.cwd()
    reading = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    return DataFile((folder / Path(path).expanduser()).absolute(), dict(columns or {}), reading)


def observed(source: DataFile | Mapping[str, Any] | Sequence[Eq] | None = None, *, sigma: Any = None) -> Observed:
    """Declare measurements that the solution should fit. A value that is missing is left out.

    Args:
        source: `from_file(...)`, a dict of arrays, a data frame, or a list of `Eq(Integral(...), value)` for totals.
            With no source, the setting `observation_points` says how many values are drawn from the problem's
            reference, to test an inverse problem.
        sigma: The standard deviation of the noise: a number, a share of each value such as "2%", a column's name, an
            array, or a dict of those by quantity. Without it, `solve` estimates the noise from the misfits.

    Returns:
        A part of a loss term, for `Problem(conditions=...)`.

    Examples:
        >>> from dbpinn import Problem, coordinates, field
        >>> x = coordinates(x=(0, 1))
        >>> probes = observed({"x": [0.2, 0.6], "u": [1.31, 0.77]}, sigma=0.02)
        >>> Problem(equations=[Eq(field("u", x).diff(x, 2), 0)], conditions={"probes": probes})
        <Problem for u(x), with the terms probes>
    """
    if source is None and sigma is not None:
        raise InputError("observed(sigma=...) needs measurements. For draws from the reference, set `noise`.")
    return Observed(source, sigma)
