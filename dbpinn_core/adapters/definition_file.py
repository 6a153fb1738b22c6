"""A definition as a JSON file with a CSV file for each set of points, for a program in any language.

docs/own-loop.md describes the format.
"""

import json
import keyword
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.printing.str import StrPrinter

from dbpinn_core.adapters.definition import Definition, EquationSet
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.language.vocabulary import TRAINABLE_FUNCTIONS
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.computed import Computed
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, with_slots

FORMAT = 1
FUNCTIONS = (*(name.lower() for name in TRAINABLE_FUNCTIONS), "sqrt")
"""All that the text of an equation may call."""


class _Printer(StrPrinter):
    """Writes Python. A constant such as sqrt(2) is written as a number, since torch's `sqrt` takes only tensors."""

    def _print(self, expr: Any, **keywords: Any) -> str:
        if isinstance(expr, Expr) and expr.is_number and not (expr.is_Rational or expr.is_Add or expr.is_Mul):
            return "pi" if expr is sympy.pi else repr(float(expr))
        return str(super()._print(expr, **keywords))

    def _print_Abs(self, call: Expr) -> str:  # noqa: N802 (SymPy finds it by this name)
        return f"abs({self._print(call.args[0])})"


def _needs_a_column(node: Expr) -> bool:
    """Return whether `FUNCTIONS` cannot express it, as with a table, a `Piecewise` or a special function."""
    is_a_call = isinstance(node, sympy.Function | sympy.Max | sympy.Min | sympy.Sum | sympy.Integral | Computed)
    return is_a_call and not node.is_number and type(node).__name__ not in TRAINABLE_FUNCTIONS


class _Names:
    """Gives each derivative, unknown and column a name that can stand in Python, and that nothing else has."""

    def __init__(self, definition: Definition) -> None:
        self._taken = {*definition.region.names, *FUNCTIONS, "pi", *keyword.kwlist}
        self.derivatives: dict[Slot, str] = {}
        self.unknowns = {unknown: self._new(unknown.name) for unknown in definition.unknowns}
        self._columns: list[str] = []
        for field in definition.fields:
            self._derivative_name(Slot(field, ()))

    def _new(self, wanted: str) -> str:
        name = re.sub(r"\W|^(?=\d)", "_", wanted)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _derivative_name(self, slot: Slot) -> str:
        if slot not in self.derivatives:
            along = "".join(coordinate.name for coordinate in slot.along)
            self.derivatives[slot] = self._new(f"{slot.field.name}_{along}" if along else slot.field.name)
        return self.derivatives[slot]

    def columns(self, count: int) -> list[str]:
        """Return the names of a set's columns of data."""
        while len(self._columns) < count:
            self._columns.append(self._new(f"data_{len(self._columns) + 1}"))
        return self._columns[:count]

    def in_symbols(self, expression: Expr) -> Expr:
        """Return it with a named symbol for each derivative and unknown."""
        plain, slots = with_slots(expression)
        names = {slot.symbol: self._derivative_name(slot) for slot in slots} | self.unknowns
        return plain.xreplace({symbol: Symbol(name, real=True) for symbol, name in names.items()})


def _parts_that_need_a_column(node: Expr) -> list[Expr]:
    if _needs_a_column(node):
        return [node]
    return [part for argument in node.args for part in _parts_that_need_a_column(argument)]


def _write_rows(path: Path, header: list[str], rows: Array) -> str:
    np.savetxt(path, rows, fmt="%.17g", delimiter=",", header=",".join(header), comments="")
    return str(path)


def _write_set(equations: EquationSet, region: Region, names: _Names, stem: Path) -> dict[str, Any]:
    """Write the set's points, and return its entry."""
    expressions = [names.in_symbols(equation) for equation in equations.equations]
    tabled = _parts_that_need_a_column(sympy.Tuple(*expressions))
    data = list(dict.fromkeys([*equations.columns[len(region.names) :], *tabled]))
    columns = names.columns(len(data))
    in_columns = {part: Symbol(name, real=True) for part, name in zip(data, columns, strict=True)}

    files: dict[str, str | None] = {"points": None, "minus": None}
    for key, side in zip(files, equations.rows, strict=False):
        rows = side.reshape(-1, len(equations.columns))
        table = np.hstack([rows[:, : len(region.names)], evaluate(data, equations.columns, rows).T])
        equations.check_finite(table, region)
        files[key] = _write_rows(Path(f"{stem}-{key}.csv"), [*region.names, *columns], table)
    return {
        "kind": equations.kind,
        "place": equations.place,
        "equations": [_Printer().doprint(expression.xreplace(in_columns)) for expression in expressions],
        **files,
        "nodes": equations.rows.shape[2],
    }


def _shape_entry(encoded: list[Any]) -> dict[str, Any]:
    kind, *arguments = encoded
    if kind == "Compound":
        operation, *parts = arguments
        names = {"|": "union", "&": "intersection", "-": "difference"}
        return {"shape": names[operation], "of": [_shape_entry(part) for part in parts]}
    keys = {"Box": ("low", "high"), "Disc": ("center", "radius"), "Polygon": ("vertices",)}[kind]
    return {"shape": kind.lower(), **dict(zip(keys, arguments, strict=True))}


def _domain_entry(region: Region) -> dict[str, Any]:
    ranges = {}
    for coordinate in region.coordinates:
        ranges[coordinate.name] = [end if math.isfinite(end) else None for end in coordinate.ends]
    return {
        "ranges": ranges,
        "space": [region.names[axis] for axis in region.space],
        "time": None if region.time is None else region.time.name,
        "outline": _shape_entry(region.outline.encode()) if region.outline else None,
        "holes": [_shape_entry(hole.encode()) for hole in region.holes],
    }


def write_definition(definition: Definition, folder: Path) -> Path:
    """Write the definition into a folder, and return the path of its JSON file."""
    folder.mkdir(exist_ok=True)
    region, names = definition.region, _Names(definition)
    terms: dict[str, list[dict[str, Any]]] = {}
    for number, equations in enumerate(definition.sets):
        entry = _write_set(equations, region, names, folder / f"{number}-{equations.term}")
        terms.setdefault(equations.term, []).append(entry)
    quantities = {name: _Printer().doprint(names.in_symbols(value)) for name, value in definition.quantities.items()}
    unknowns, derivatives = {}, {}
    for unknown, name in names.unknowns.items():
        unknowns[name] = {"name": unknown.name, "start": unknown.start, "bounds": unknown.bounds}
    for slot, name in names.derivatives.items():
        derivatives[name] = {"field": slot.field.name, "along": [coordinate.name for coordinate in slot.along]}
    document = {
        "format": FORMAT,
        "coordinates": region.names,
        "domain": _domain_entry(region),
        "fields": [field.name for field in definition.fields],
        "unknowns": unknowns,
        "derivatives": derivatives,
        "terms": terms,
        "quantities": quantities,
    }
    path = folder / "definition.json"
    path.write_text(json.dumps(document, indent=2), encoding="utf-8")
    return path
