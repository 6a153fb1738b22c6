"""The functions that a network may apply to each unit. Each knows its derivative, in terms of these same functions."""

from collections.abc import Callable
from typing import ClassVar

import sympy
from sympy import Expr


class ElementaryBase(sympy.Function):
    """SymPy's printers look for a base class whose name ends like this."""

    called: ClassVar[str]
    """Its name in torch, and after `vector_` in C."""

    @staticmethod
    def slope(z: Expr) -> Expr:
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> Expr:
        return self.slope(self.args[0])


def _elementary(called: str, slope: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return type(f"elementary_{called}", (ElementaryBase,), {"called": called, "slope": staticmethod(slope)})


_TWO_OVER_ROOT_PI = (2 / sympy.sqrt(sympy.pi)).evalf(18)

tanh: Callable[[Expr], Expr] = _elementary("tanh", lambda z: 1 - tanh(z) ** 2)
sin: Callable[[Expr], Expr] = _elementary("sin", lambda z: cos(z))  # noqa: PLW0108 (it is defined below)
cos: Callable[[Expr], Expr] = _elementary("cos", lambda z: -sin(z))
exp: Callable[[Expr], Expr] = _elementary("exp", lambda z: exp(z))  # noqa: PLW0108
reciprocal: Callable[[Expr], Expr] = _elementary("reciprocal", lambda z: -(reciprocal(z) ** 2))
sqrt: Callable[[Expr], Expr] = _elementary("sqrt", lambda z: reciprocal(sqrt(z)) / 2)
expm1 = _elementary("expm1", exp)
log1p = _elementary("log1p", lambda z: reciprocal(1 + z))
sigmoid: Callable[[Expr], Expr] = _elementary("sigmoid", lambda z: sigmoid(z) * sigmoid(-z))
erf = _elementary("erf", lambda z: _TWO_OVER_ROOT_PI * exp(-(z**2)))
atan = _elementary("atan", lambda z: reciprocal(1 + z**2))
acos = _elementary("acos", lambda z: -reciprocal(sqrt(1 - z**2)))
softplus = _elementary("softplus", lambda z: (1 + tanh(z / 2)) / 2)
step = _elementary("step", lambda z: sympy.S.Zero)
"""1 above zero, else 0."""
itself = _elementary("itself", lambda z: sympy.S.One)
"""Its argument is worked out once, and SymPy does not mix it with what is around it."""


class elementary_log(ElementaryBase):  # noqa: N801 (SymPy orders terms by such names, and so rounding depends on it)
    called = "log"

    @staticmethod
    def slope(z: Expr) -> Expr:
        return reciprocal(z)

    @classmethod
    def eval(cls, z: Expr) -> Expr | None:
        """Far out, a sigmoid is too small for float32, and its logarithm is not."""
        return -softplus(-z.args[0]) if z.func is sigmoid else None


log: Callable[[Expr], Expr] = elementary_log
