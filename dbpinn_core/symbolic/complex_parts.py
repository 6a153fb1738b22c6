"""Complex fields and expressions as pairs of real ones."""

from collections.abc import Mapping, Sequence
from functools import reduce

import sympy
from sympy import Expr

from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import field_function, fields_in, is_trained

Pair = tuple[Expr, Expr]
PARTS = ("_re", "_im")
_COMPLEX_VALUED = (sympy.I, sympy.hankel1, sympy.hankel2, sympy.Ynm)
_KNOWN = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.tan, sympy.tanh)


def is_complex(expression: Expr) -> bool:
    return expression.has(*_COMPLEX_VALUED) or any(not f.is_real for f in fields_in(expression))


def _product(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _square(pair: Pair) -> Expr:
    return pair[0] ** 2 + pair[1] ** 2


def _power(base: Pair, exponent: int) -> Pair:
    if exponent < 0:
        base = base[0] / _square(base), -base[1] / _square(base)
    return reduce(_product, [base] * abs(exponent))


def _of_function(node: Expr) -> Pair:
    real, imaginary = pair = real_parts(node.args[0])
    size = sympy.sqrt(_square(pair))
    simple: Mapping[Expr, Pair] = {
        sympy.re: (real, sympy.S.Zero),
        sympy.im: (imaginary, sympy.S.Zero),
        sympy.conjugate: (real, -imaginary),
        sympy.Abs: (size, sympy.S.Zero),
        sympy.sign: (real / size, imaginary / size),
    }
    if node.func in simple:
        return simple[node.func]
    a, b = sympy.symbols("a b", real=True, cls=sympy.Dummy)
    first, second = (part.xreplace({a: real, b: imaginary}) for part in node.func(a + sympy.I * b).as_real_imag())
    return first, second


def real_parts(node: Expr) -> Pair:
    """The real and the imaginary part. A complex field psi becomes the real fields psi_re and psi_im."""
    if not is_complex(node):
        return node, sympy.S.Zero
    if node is sympy.I:
        return sympy.S.Zero, sympy.S.One
    if node in fields_in(node):
        first, second = (field_function(node.name + part)(*node.args) for part in PARTS)
        return first, second
    if node.is_Add:
        reals, imaginaries = zip(*map(real_parts, node.args), strict=True)
        return sympy.Add(*reals), sympy.Add(*imaginaries)
    if node.is_Mul:
        return reduce(_product, map(real_parts, node.args))
    if node.is_Pow and not is_complex(node.exp):
        base = real_parts(node.base)
        if base[1] == 0:
            return base[0] ** node.exp, sympy.S.Zero
        if node.exp.is_Integer or (node.exp.is_Float and float(node.exp).is_integer()):
            return _power(base, int(node.exp))
    if isinstance(node, sympy.Derivative | sympy.Integral):
        first, second = (node.func(p, *node.args[1:]) if p != 0 else p for p in real_parts(node.args[0]))
        return first, second
    if isinstance(node, sympy.Piecewise):
        first, second = (sympy.Piecewise(*((real_parts(e)[i], c) for e, c in node.args)) for i in range(2))
        return first, second
    if isinstance(node, (*_KNOWN, sympy.re, sympy.im, sympy.conjugate, sympy.Abs, sympy.sign)):
        return _of_function(node)
    if is_trained(node):
        raise InputError(
            f"{node} is not supported for a complex field. Use whole powers, Abs, re, im, conjugate, exp, sin and cos."
        )
    return sympy.re(node, evaluate=False), sympy.im(node, evaluate=False)


def rows_by_whole(names: Sequence[str], complex_names: Sequence[str]) -> dict[str, list[int]]:
    """The places of these names, with the two parts of a complex field together under that field's name."""
    rows: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        is_part = name.endswith(PARTS) and name[:-3] in complex_names
        rows.setdefault(name[:-3] if is_part else name, []).append(index)
    return rows
