"""Expressions as JSON: hashed into a trial's identity, and stored with a model. Decoding runs no code."""

import json
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.piecewise import ExprCondPair

from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.powers import PowerSum
from dbpinn_core.symbolic.splines import Spline, Table, Tabulated
from dbpinn_core.symbolic.symbols import Coordinate, Normal, Parameter, Tagged, Unknown, field_function

_SYMBOLS = {kind.__name__: kind for kind in (Coordinate, Unknown, Parameter, Normal)}
_ATOMS = {"Pi": sympy.pi, "Exp1": sympy.E, "BooleanTrue": sympy.true, "BooleanFalse": sympy.false}
_ATOMS |= {"Infinity": sympy.oo, "NegativeInfinity": -sympy.oo, "ImaginaryUnit": sympy.I}
_UNORDERED = ("Add", "Mul", "And", "Or", "Max", "Min")
_STRUCTURE = (
    *(sympy.Add, sympy.Mul, sympy.Pow, sympy.Derivative, sympy.Tuple, ExprCondPair, sympy.And, sympy.Or),
    *(sympy.Not, sympy.Eq, sympy.Ne, sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, sympy.Integral, Tabulated, PowerSum),
)
_NODES = {kind.__name__: kind for kind in _STRUCTURE} | {
    name: kind for name, kind in vars(sympy.functions).items() if isinstance(kind, sympy.FunctionClass)
}


def encode(node: Any, tables: dict[str, Any] | None = None) -> list[Any]:
    """A table is named by a digest of its values. Its spline, which `decode` needs, is added to `tables`."""
    kind = type(node).__name__
    if isinstance(node, Tagged):
        return [kind, node.name, *node.numbers]
    if isinstance(node, Table):
        if tables is not None:
            tables[node.spline.digest] = node.spline.encode()
        return [kind, node.name, node.spline.digest]
    if isinstance(node, AppliedUndef):
        return ["Field", node.name, *map(encode, node.args)]
    if node.is_Rational:
        return ["Rational", node.p, node.q]
    if node.is_Float:
        return ["Float", float(node) if node.is_zero or 1e-300 < abs(node) < 1e300 else str(sympy.Float(node, 18))]
    if kind not in _ATOMS and kind not in _NODES:
        raise InputError(f"{node} ({kind}) cannot be used in a problem. Write it with SymPy's functions.")
    arguments = [encode(argument, tables) for argument in node.args]
    # Our own order, since SymPy's may change between its versions.
    return [kind, *(sorted(arguments, key=json.dumps) if kind in _UNORDERED else arguments)]


def decode(tree: list[Any], tables: Mapping[str, Any] | None = None) -> Any:
    kind, *rest = tree
    if kind == "Table":
        spline = Spline(*(tables or {})[rest[1]])
        spline.digest = rest[1]
        return Table(rest[0], spline)
    if kind in _SYMBOLS:
        return _SYMBOLS[kind](*rest)
    if kind == "Field":
        return field_function(rest[0])(*map(decode, rest[1:]))
    if kind == "Rational":
        return sympy.Rational(int(rest[0]), int(rest[1]))
    if kind == "Float":
        return sympy.Float(rest[0] if isinstance(rest[0], str) else float(rest[0]))
    return _ATOMS[kind] if kind in _ATOMS else _NODES[kind](*(decode(part, tables) for part in rest))
