"""Values of named quantities at points: a reference solution, or measurements."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Expr

from dbpinn_core.pde.data.headers import NoHeaderError, with_complex_parts
from dbpinn_core.pde.data.tables import read_columns
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.sigma import deviations_of, sigma_columns
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import Coordinate


@dataclass(frozen=True)
class DataFile:
    path: Path
    columns: Mapping[str, str] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)


def _needed(region: Region, quantities: Sequence[Expr]) -> list[str]:
    used = {c.name for quantity in quantities for c in quantity.atoms(Coordinate)}
    return [name for name in region.names if name in used]


@dataclass(frozen=True, eq=False)
class Samples:
    points: Array
    """(point, coordinate)"""
    names: tuple[str, ...]
    values: Array
    """(name, point). NaN where a value is missing."""
    sigma: Array | None = None
    """(name, point): the standard deviation of each value's noise, and NaN where it is not stated."""

    @classmethod
    def from_columns(
        cls,
        columns: Mapping[str, Any],
        region: Region,
        quantities: Mapping[str, Expr],
        source: str,
        gaps: bool = False,
        sigma: Any = None,
    ) -> "Samples":
        """With `gaps`, a NaN is a missing value. A coordinate that no quantity depends on may be left out."""
        columns = with_complex_parts(columns, quantities)
        names = tuple(name for name in quantities if name in columns)
        if not names or not all(name in columns for name in _needed(region, [quantities[name] for name in names])):
            raise InputError(f"{source} has {sorted(columns)}, but needs {region.names} and one of {list(quantities)}.")
        shapes = {name: np.shape(columns[name]) for name in (*region.names, *names) if name in columns}
        if len(set(shapes.values())) > 1:
            raise InputError(f"{source}: shape mismatch between its columns, {shapes}.")
        middle = region.scaled(np.full((1, len(region.names)), 0.5))[0]
        filled = {name: np.full(shapes[names[0]], value) for name, value in zip(region.names, middle, strict=True)}
        filled |= {name: np.real_if_close(columns[name]) for name in shapes}
        if not all(column.dtype.kind in "fiub" for column in filled.values()):
            raise InputError(f"{source} holds values that are not real numbers.")
        table = np.array([np.ravel(column) for column in filled.values()], dtype=float) + 0.0  # No −0 in a hash.
        points, values = np.ascontiguousarray(table[: len(region.names)].T), table[len(region.names) :]
        missing = np.isnan(values) & gaps
        if missing.all() or not np.isfinite(points).all() or not np.isfinite(values[~missing]).all():
            raise InputError(f"{source} is empty or holds values that are not finite.")
        deviations = None if sigma is None else deviations_of(sigma, names, values, columns, source)
        if missing.any():
            counts = ", ".join(
                f"{count} of {name}" for name, count in zip(names, missing.sum(axis=1), strict=True) if count
            )
            logging.getLogger("dbpinn").warning("%s: missing values are left out: %s.", source, counts)
            rows, known = ~missing.all(axis=0), ~missing.all(axis=1)
            points, values = points[rows], np.where(missing, np.nan, values)[known][:, rows]
            deviations = None if deviations is None else deviations[known][:, rows]
            names = tuple(name for name, kept in zip(names, known, strict=True) if kept)
        outside = np.flatnonzero(~region.touches(points))
        if len(outside):
            raise InputError(
                f"{source}: {len(outside)} point(s) lie outside the domain, the first at {region.names} = "
                f"{points[outside[0]].tolist()}. Check the units and the coordinates' ranges."
            )
        return cls(points, names, values, deviations)

    @classmethod
    def from_source(cls, source: Any, region: Region, quantities: Mapping[str, Expr], sigma: Any = None) -> "Samples":
        """From a file, or from arrays by name."""
        if hasattr(source, "keys"):
            return cls.from_columns(dict(source), region, quantities, "the data", gaps=True, sigma=sigma)
        if not isinstance(source, DataFile):
            raise InputError(f"{source!r:.80} is no data file. Write from_file({source!r:.80}).")
        failures = []
        for needed in dict.fromkeys([tuple(region.names), *(tuple(_needed(region, [q])) for q in quantities.values())]):
            try:
                columns = read_columns(
                    source.path,
                    needed,
                    [*quantities, *sigma_columns(sigma)],
                    source.columns,
                    gaps=True,
                    **source.reading,
                )
            except NoHeaderError as failure:
                failures.append(failure)
            else:
                return cls.from_columns(columns, region, quantities, str(source.path), gaps=True, sigma=sigma)
        raise failures[0]

    def take(self, index: Array) -> "Samples":
        return Samples(
            self.points[index], self.names, self.values[:, index], None if self.sigma is None else self.sigma[:, index]
        )

    def without_gaps(self) -> list["Samples"]:
        """As it is if no value is missing, else each quantity on its own points."""
        if not np.isnan(self.values).any():
            return [self]
        pieces = []
        for number, name in enumerate(self.names):
            sigma = None if self.sigma is None else self.sigma[[number]]
            alone = Samples(self.points, (name,), self.values[[number]], sigma)
            pieces.append(alone.take(~np.isnan(self.values[number])))
        return [piece for piece in pieces if len(piece.points)]

    def encode(self) -> list[str]:
        """Parsed values count, so the way that a file was saved does not."""
        content = self.points.astype("<f8").tobytes() + self.values.astype("<f8").tobytes()
        if self.sigma is not None:
            content += np.nan_to_num(self.sigma).astype("<f8").tobytes()
        return [*self.names, hashlib.sha256(content).hexdigest()]
