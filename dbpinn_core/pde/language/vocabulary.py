"""What a problem's expressions may hold. Whatever else they hold is refused by name."""

from collections import Counter
from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from dbpinn_core.pde.geometry.quadrature import integrands
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.slots import expanded
from dbpinn_core.symbolic.splines import Tabulated
from dbpinn_core.symbolic.symbols import Coordinate, Field, Parameter, Unknown, fields_in, is_trained

HIGHEST_ORDER = 4
# Functions that may be applied to a field or an unknown, by SymPy's name; torch and C have each, in lower case.
TRAINABLE_FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh", "atan", "erf", "Abs", "sign")


def _as_on_paper(node: Expr) -> str:
    if not isinstance(node, sympy.Subs):
        return str(node)
    place = ", ".join(f"{variable} = {value}" for variable, value in zip(node.variables, node.point, strict=True))
    return f"{node.expr} at {place}"


def check_local(expression: Expr, where: str) -> None:
    """Every field must be taken at the point itself."""
    fields = fields_in(expression)
    elsewhere = [f for f in fields if not all(isinstance(argument, Coordinate) for argument in f.args)]
    if elsewhere := [*sorted(expression.atoms(sympy.Subs), key=str), *elsewhere]:
        raise InputError(
            f"{where}: {_as_on_paper(elsewhere[0])} takes a field at another time or place. A delay or a nonlocal "
            "term is not supported. For a value at one place, put an unknown in its stead, a = unknown('a', start=1), "
            "and tie it to the field with a condition, such as on(x=0).holds(Eq(u, a))."
        )
    for derivative in expression.atoms(sympy.Derivative):
        if not all(sympy.sympify(count).is_Integer for _, count in derivative.variable_count):
            raise InputError(f"{where}: {derivative} is a fractional derivative, which is not supported.")


def check_symbols(expression: Expr, where: str, fields: Sequence[Field], region: Region) -> None:
    for used in fields_in(expression):
        if used not in fields:
            raise InputError(
                f"{where}: {used} is undefined. Declare it with field(), and use it in an equation or a condition."
            )
    for symbol in expression.free_symbols:
        if symbol not in region.symbols and not isinstance(symbol, Unknown | Parameter):
            raise InputError(
                f"{where}: the symbol '{symbol}' is undefined. Declare it with coordinates(), parameter() or unknown()."
            )
    for switch in expression.atoms(sympy.Heaviside, sympy.DiracDelta):
        if is_trained(switch.args[0]):
            raise InputError(
                f"{where}: {switch} switches on a field or an unknown. That is a free boundary, which is not "
                "supported. Use a smooth switch such as tanh."
            )
    for part in integrands(expression).values() if expression.has(sympy.Integral) else [expression]:
        _check_pointwise(expanded(part), where, fields)


def _check_pointwise(expression: Expr, where: str, fields: Sequence[Field]) -> None:
    for derivative in expression.atoms(sympy.Derivative):
        if derivative.expr not in fields:
            raise InputError(f"{where}: SymPy cannot carry out {derivative}. Write it with smooth functions.")
        if derivative.derivative_count > HIGHEST_ORDER:
            raise InputError(f"{where}: {derivative} is above order {HIGHEST_ORDER}. Write the equation as a system.")
    for table in expression.atoms(Tabulated):
        if max(table.orders) > table.table.spline.smoothness:
            raise InputError(
                f"{where}: the table '{table.table.name}' is too rough for a derivative of order {max(table.orders)}. "
                "Give more points where it changes fast, or write its steps with Piecewise."
            )
    for call in expression.atoms(sympy.Function, sympy.Max, sympy.Min) - set(fields):
        if is_trained(call) and type(call).__name__ not in TRAINABLE_FUNCTIONS:
            raise InputError(
                f"{where}: {type(call).__name__} cannot be applied to a field or an unknown. "
                f"Use powers and {', '.join(TRAINABLE_FUNCTIONS)}."
            )


def check_names(symbols: Iterable[Symbol], derived: Iterable[str]) -> None:
    for name, count in Counter([*(symbol.name for symbol in symbols), *derived]).items():
        if count > 1:
            raise InputError(f"two things are named '{name}'. Rename one.")
