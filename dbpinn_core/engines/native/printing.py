"""SymPy expressions as statements of C."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol
from sympy.printing.c import C99CodePrinter


class Printer(C99CodePrinter):
    """Numbers are cast, since a double may not meet a vector of floats; small powers become products."""

    def __init__(self, number: str) -> None:
        super().__init__({"math_macros": {}})
        self._number = number

    def _print_Float(self, number: Expr) -> str:
        return f"(({self._number}){float(number)!r})"

    _print_Rational = _print_Integer = _print_Half = _print_Zero = _print_One = _print_NumberSymbol = _print_Float

    def _print_Pow(self, power: Expr) -> str:
        if not (power.exp.is_Integer and (abs(power.exp) <= 8 or self._number == "real")):  # `pow` takes no vector.
            return f"pow({self._print(power.base)}, {self._print(power.exp)})"
        product = "*".join([f"({self._print(power.base)})"] * abs(int(power.exp)))
        return f"({product})" if power.exp > 0 else f"(1/({product}))"

    def _print_ElementaryBase(self, call: Expr) -> str:
        return f"vector_{call.called}(ZERO + {self._print(call.args[0])})"

    def _print_DiracDelta(self, _: Expr) -> str:
        return "0"


def statements(kind: str, loads: Mapping[Symbol, str], stores: Mapping[str, Expr]) -> str:
    """Load the symbols that are used, then carry out each store, such as {'x[i] =': expression}."""
    printer = Printer("real" if kind == "vec" else "double")
    shared, results = sympy.cse([sympy.sympify(e) for e in stores.values()], sympy.numbered_symbols("x"))
    used = sympy.Tuple(*stores.values()).free_symbols
    lines = [f"{kind} {symbol} = {source};" for symbol, source in loads.items() if symbol in used]
    lines += [f"{kind} {symbol} = {printer.doprint(value)};" for symbol, value in shared]
    lines += [f"{target} {printer.doprint(value)};" for target, value in zip(stores, results, strict=True)]
    return "\n        ".join(lines)
