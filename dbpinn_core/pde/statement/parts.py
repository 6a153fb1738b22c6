"""The parts from which a problem's loss terms are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sympy import Eq, Expr

from dbpinn_core.pde.geometry.locations import Condition


@dataclass(frozen=True)
class Pooled:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class DataFile:
    path: Path
    columns: Mapping[str, str] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Observed:
    source: DataFile | Mapping[str, Any] | Sequence[Eq] | None
    sigma: Any = None


@dataclass(frozen=True)
class Totals:
    """Measured values of integrals."""

    integrals: tuple[Expr, ...]
    values: tuple[float, ...]
    sigma: tuple[float, ...] | None
    """The standard deviation of each value's noise, if it is known."""
