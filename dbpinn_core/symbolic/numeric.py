"""Evaluate expressions that hold no field, in float64."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.computed import Computed
from dbpinn_core.symbolic.limits import limit_at

_MOST_LIMITS = 5000
"""A formula that is undefined at more points than this is undefined on a region, and has no limit to take."""


class Fixed(sympy.Function):
    """Its argument, kept in one piece: SymPy would otherwise multiply a number into each term of a sum."""

    is_real = True


def full_precision(expression: Expr) -> Expr:
    """SymPy prints 15 digits of a float unless it is told to hold more."""
    return expression.xreplace({f: sympy.Float(float(f), 18) for f in expression.atoms(sympy.Float)})


def is_extreme(number: Expr) -> bool:
    return bool(number.is_Float and number != 0 and not 1e-100 < abs(number) < 1e100)


def _rejoined(product: Expr) -> Expr:
    """SymPy turns exp(1.7e9 − t) into a number that no float can hold, times exp(−t). This undoes that."""
    number, factors = product.as_coeff_Mul()
    powers = [factor for factor in sympy.Mul.make_args(factors) if isinstance(factor, sympy.exp)]
    if not powers or not is_extreme(number):
        return product
    exponent = sympy.Add(sympy.log(abs(number)), *(power.args[0] for power in powers))
    return sympy.sign(number) * factors / sympy.Mul(*powers) * sympy.exp(Fixed(exponent))


def _with_reciprocals(expression: Expr) -> Expr:
    """Return it with 1/cosh for sech, and so on. SymPy would print exponentials, which overflow in a thin front."""
    return (
        expression.replace(sympy.sech, lambda argument: 1 / sympy.cosh(argument))
        .replace(sympy.csch, lambda argument: 1 / sympy.sinh(argument))
        .replace(sympy.coth, lambda argument: 1 / sympy.tanh(argument))
    )


def _precise(node: Computed, *arguments: mpmath.mpf) -> mpmath.mpf:
    return mpmath.mpf(float(node.values(*np.array(arguments, dtype=float))))


@lru_cache(maxsize=2048)
def _function(expressions: tuple[Any, ...], symbols: tuple[Any, ...], precise: bool = False) -> Callable[..., Any]:
    plain = {symbol: sympy.Symbol(f"v{i}", real=True) for i, symbol in enumerate(symbols)}
    everything = sympy.Tuple(*expressions)
    if any(map(is_extreme, everything.atoms(sympy.Float))):
        everything = everything.replace(Fixed, lambda inner: inner).replace(lambda e: e.is_Mul, _rejoined)
    nodes = dict.fromkeys(everything.atoms(sympy.DiracDelta), sympy.S.Zero)  # As it is away from its point.
    our_functions: dict[str, Any] = {"Fixed": lambda value: value}
    for number, node in enumerate(everything.atoms(Computed)):
        nodes[node] = sympy.Function(f"table{number}")(*(argument.xreplace(plain) for argument in node.arguments))
        our_functions[f"table{number}"] = partial(_precise, node) if precise else node.values
    bodies = [full_precision(e.xreplace(plain | nodes)) for e in everything]
    bodies = [_with_reciprocals(b) if b.has(sympy.sech, sympy.csch, sympy.coth) else b for b in bodies]
    modules = [our_functions, "mpmath"] if precise else [our_functions, "scipy", "numpy"]
    function: Callable[..., Any] = sympy.lambdify(list(plain.values()), bodies, modules, docstring_limit=0)
    return function


def evaluate(expressions: Sequence[Expr], symbols: Sequence[Symbol], points: Array, limits: bool = True) -> Array:
    """Values (expression, point), where `points` has a column for each symbol.

    Where a formula is 0/0, as sin(r)/r is at 0, it takes its limit. A value that is not real is NaN.
    """
    expressions, symbols = tuple(expressions), tuple(symbols)
    result = np.empty((len(expressions), len(points)))
    with np.errstate(all="ignore"):
        for row, values in zip(result, _function(expressions, symbols)(*points.T), strict=True):
            row[:] = np.where(np.imag(values) == 0, np.real(values), np.nan) if np.iscomplexobj(values) else values
    if limits and not np.isfinite(result).all():
        for expression, row in zip(expressions, result, strict=True):
            _take_limits(sympy.sympify(expression), symbols, points, row)
    return result


def at_fixed_rows(
    expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array, changing: Sequence[Symbol]
) -> Callable[[Array], Array]:
    """`evaluate` as a function of the `changing` symbols' columns. Costly nodes of `given` alone are computed once."""
    nodes = [node for node in sympy.Tuple(*expressions).atoms(Computed) if node.free_symbols <= set(given)]
    names = {node: Symbol(f"computed {number}", real=True) for number, node in enumerate(nodes)}
    known = evaluate(nodes, given, rows).T
    cheap = [expression.xreplace(names) for expression in expressions]

    def at(columns: Array) -> Array:
        if nodes:
            values = evaluate(cheap, (*given, *changing, *names.values()), np.hstack([rows, columns, known]), False)
            if np.isfinite(values).all():  # Else there may be a limit to take, which needs the nodes themselves.
                return values
        return evaluate(expressions, (*given, *changing), np.hstack([rows, columns]))

    return at


def _take_limits(expression: Expr, symbols: tuple[Symbol, ...], points: Array, values: Array) -> None:
    free = expression.free_symbols
    axes = [axis for axis, symbol in enumerate(symbols) if symbol in free]
    undefined = np.flatnonzero(~np.isfinite(values) & np.isfinite(points[:, axes]).all(axis=1))
    places, which = np.unique(points[undefined][:, axes], axis=0, return_inverse=True)
    if not axes or not 0 < len(places) <= _MOST_LIMITS:
        return
    used = tuple(symbols[axis] for axis in axes)
    try:
        function = _function((expression,), used, precise=True)
    except NotImplementedError:  # SymPy cannot write one of its functions for mpmath.
        return
    found = np.array([limit_at(lambda *at: function(*at)[0], used, place) for place in places])[which.ravel()]
    values[undefined] = np.where(np.isfinite(found), found, values[undefined])
