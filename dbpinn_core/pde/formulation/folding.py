"""Multiply all constant factors together in float64, so that what an engine computes is of order one.

In SI units, a term such as 1e-60·u³ with u near 1e20 would overflow in float32, and 293.15 + 80·N − 293.15 would
lose its digits. So an expression is taken apart into a sum of (fixed coefficient) × (trained part of order one).
"""

from collections import defaultdict
from collections.abc import Callable, Collection

import sympy
from sympy import Expr, Symbol

from dbpinn_core.symbolic.numeric import Fixed

Parts = dict[Expr, Expr]
"""Trained parts, each with its coefficient. What holds nothing trained is the coefficient of 1."""


class Folder:
    """`magnitude` gives the typical size of an expression that holds nothing trained."""

    def __init__(self, trained: Collection[Symbol], magnitude: Callable[[Expr], float]) -> None:
        self._trained, self._magnitude = set(trained), magnitude

    def __call__(self, expression: Expr, factor: Expr = 1) -> Expr:
        """factor × expression"""
        return _assembled(self._parts(expression), factor)

    def _is_trained(self, node: Expr) -> bool:
        return bool(node.free_symbols & self._trained)

    def _parts(self, node: Expr) -> Parts:
        if not self._is_trained(node):
            number, rest = node.as_coeff_Mul()
            return {sympy.S.One: sympy.Float(float(node)) if node.is_number else number * Fixed(rest)}
        if node.is_Symbol:
            return {node: sympy.S.One}
        if node.is_Add:
            total: Parts = defaultdict(lambda: sympy.S.Zero)
            for argument in node.args:
                for part, coefficient in self._parts(argument).items():
                    total[part] += coefficient
            return total
        if node.is_Mul:
            trained = [argument for argument in node.args if self._is_trained(argument)]
            fixed = self._parts(sympy.Mul(*(a for a in node.args if a not in trained)))[sympy.S.One]
            if len(trained) == 1:
                return {part: fixed * coefficient for part, coefficient in self._parts(trained[0]).items()}
            sizes, factors = zip(*map(self._normalised, trained), strict=True)
            return {sympy.Mul(*factors): fixed * sympy.Mul(*sizes)}
        if node.is_Pow and node.exp.is_number:
            size, base = self._normalised(node.base)
            exponent = sympy.Integer(node.exp) if float(node.exp).is_integer() else node.exp
            return {base**exponent: size**exponent}
        if isinstance(node, sympy.Abs):
            size, argument = self._normalised(node.args[0])
            return {sympy.Abs(argument, evaluate=False): size}
        if isinstance(node, sympy.log):
            size, argument = self._normalised(node.args[0])
            return {sympy.log(argument): sympy.S.One, sympy.S.One: sympy.log(size)}
        return {node.func(*(self(argument) for argument in node.args)): sympy.S.One}

    def _normalised(self, node: Expr) -> tuple[Expr, Expr]:
        """A size, and the node divided by it."""
        parts = self._parts(node)
        size = max(abs(float(c)) if c.is_number else self._magnitude(c) for c in parts.values()) or 1.0
        return sympy.Float(size), _assembled(parts, 1 / sympy.Float(size))


def _assembled(parts: Parts, factor: Expr) -> Expr:
    return sympy.Add(*(factor * coefficient * part for part, coefficient in parts.items()))
