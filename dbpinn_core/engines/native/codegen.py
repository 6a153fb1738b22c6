"""C for one program: its activation rule and its outputs, each forward and backward."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter

from dbpinn_core.derivatives.channels import Operator, activation_derivatives, chain_rule, order, symbols
from dbpinn_core.derivatives.program import Program

_VALUE_LOOPS = {
    "sin": '_Pragma("GCC unroll 4") for (long i = 0; i < count; i++) vector_sincos(zs[i], as + i, zs + i);',
    "tanh": "for (long i = 0; i < count; i += TILE_VECTORS) tile_tanh(zs + i, as + i);",
}


class _Printer(C99CodePrinter):
    """Numbers are cast, since a double may not meet a vector of floats; small powers become products."""

    def __init__(self, number: str) -> None:
        super().__init__({"math_macros": {}})
        self._number = number

    def _print_Float(self, number: Any) -> str:
        return f"(({self._number}){float(number)!r})"

    _print_Rational = _print_Integer = _print_Half = _print_Zero = _print_One = _print_Float

    def _print_Pow(self, power: Any) -> str:
        if not (power.exp.is_Integer and abs(power.exp) <= 8):
            return f"pow({self._print(power.base)}, {self._print(power.exp)})"
        product = "*".join([f"({self._print(power.base)})"] * abs(int(power.exp)))
        return f"({product})" if power.exp > 0 else f"(1/({product}))"

    def _print_DiracDelta(self, _: Any) -> str:
        return "0"


def _statements(kind: str, loads: Mapping[Any, str], stores: Mapping[str, Any]) -> str:
    """Load the symbols that are used, then carry out each store, such as {'x[i] =': expression}."""
    printer = _Printer("real" if kind == "vec" else "double")
    shared, results = sympy.cse([sympy.sympify(e) for e in stores.values()], sympy.numbered_symbols("x"))
    used = sympy.Tuple(*stores.values()).free_symbols
    lines = [f"{kind} {symbol} = {source};" for symbol, source in loads.items() if symbol in used]
    lines += [f"{kind} {symbol} = {printer.doprint(value)};" for symbol, value in shared]
    lines += [f"{target} {printer.doprint(value)};" for target, value in zip(stores, results, strict=True)]
    return "\n        ".join(lines)


def _activation(channels: tuple[Operator, ...], activation: str) -> str:
    """The backward pass finds a = σ(z) in the next layer's input, and b = cos z in place of z."""
    rules, slopes = chain_rule(channels), activation_derivatives(activation, order(channels) + 1)
    z, g, s = symbols("z", len(channels)), symbols("g", len(channels)), symbols("s", len(slopes))
    a, b = sympy.symbols("a b", real=True)
    of_value = dict(zip(s, slopes, strict=True))
    loads = {a: "as[i]", b: "zs[i]"}
    loads |= {
        symbol: f"{array}[{c} * stride + i]"
        for array, group in (("zs", z), ("gs", g))
        for c, symbol in enumerate(group)
    }

    forward = {f"as[{c} * stride + i] =": rule.xreplace(of_value) for c, rule in enumerate(rules) if c}
    total: Any = sum(slope * rule for slope, rule in zip(g, rules, strict=True))
    by_value: Any = sum(total.diff(lower) * higher for lower, higher in pairwise(s))
    back = [by_value, *(total.diff(channel) for channel in z[1:])]
    backward = {f"gs[{c} * stride + i] =": slope.xreplace(of_value) for c, slope in enumerate(back)}
    return f"""
void activate(vec *restrict zs, vec *restrict as, long count, long stride) {{
    {_VALUE_LOOPS[activation]}
    for (long i = 0; i < count; i++) {{
        {_statements("vec", loads, forward)}
    }}
}}
void activate_back(const vec *restrict zs, const vec *restrict as, vec *restrict gs, long count, long stride) {{
    for (long i = 0; i < count; i++) {{
        {_statements("vec", loads, backward)}
    }}
}}"""


def _per_point(array: str, group: Sequence[Any]) -> dict[Any, str]:
    return {symbol: f"{array}[{i} * TILE + p]" for i, symbol in enumerate(group)}


def _values(program: Program) -> str:
    slopes = symbols("g", len(program.outputs))
    loads = _per_point("jets", program.jets) | _per_point("columns", program.columns) | _per_point("slopes", slopes)
    loads |= {symbol: f"unknowns[{i}]" for i, symbol in enumerate(program.unknowns)}
    total: Any = sum(slope * output for slope, output in zip(slopes, program.outputs, strict=True))
    forward = {f"out[{i} * TILE + p] =": output for i, output in enumerate(program.outputs)}
    backward = {f"out[{i} * TILE + p] =": total.diff(jet) for i, jet in enumerate(program.jets)}
    backward |= {f"by_unknown[{i} * TILE + p] =": total.diff(unknown) for i, unknown in enumerate(program.unknowns)}
    given = "const real *restrict jets, const real *restrict columns, const real *restrict unknowns"
    return f"""
void values({given}, real *restrict out) {{
    for (int p = 0; p < TILE; p++) {{
        {_statements("double", loads, forward)}
    }}
}}
void values_back({given}, const real *restrict slopes, real *restrict out, real *restrict by_unknown) {{
    for (int p = 0; p < TILE; p++) {{
        {_statements("double", loads, backward)}
    }}
}}"""


@lru_cache(maxsize=256)
def program_source(program: Program, activation: str) -> str:
    return f'#include <math.h>\n#include "vectors.h"\n{_activation(program.channels, activation)}\n{_values(program)}\n'
