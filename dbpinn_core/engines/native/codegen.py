"""C for one program on one graph: the graph's rules and the program's outputs, each forward and backward."""

from collections.abc import Sequence
from functools import lru_cache

from sympy import Expr, Symbol

from dbpinn_core.derivatives.channels import symbols
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.native.printing import statements
from dbpinn_core.engines.native.rules import rules_of, rules_source
from dbpinn_core.networks.graph import Graph


def _per_point(array: str, group: Sequence[Symbol]) -> dict[Symbol, str]:
    return {symbol: f"{array}[{i} * TILE + p]" for i, symbol in enumerate(group)}


@lru_cache(maxsize=256)
def _values(program: Program) -> str:
    slopes = symbols("g", len(program.outputs))
    loads = _per_point("jets", program.jets) | _per_point("columns", program.columns) | _per_point("slopes", slopes)
    loads |= {symbol: f"unknowns[{i}]" for i, symbol in enumerate(program.unknowns)}
    total: Expr = sum(slope * output for slope, output in zip(slopes, program.outputs, strict=True))
    forward = {f"out[{i} * TILE + p] =": output for i, output in enumerate(program.outputs)}
    backward = {f"out[{i} * TILE + p] =": total.diff(jet) for i, jet in enumerate(program.jets)}
    backward |= {f"by_unknown[{i} * TILE + p] =": total.diff(unknown) for i, unknown in enumerate(program.unknowns)}
    given = "const real *restrict jets, const real *restrict columns, const real *restrict unknowns"
    return f"""
void values({given}, real *restrict out) {{
    for (int p = 0; p < TILE; p++) {{
        {statements("double", loads, forward)}
    }}
}}
void values_back({given}, const real *restrict slopes, real *restrict out, real *restrict by_unknown) {{
    for (int p = 0; p < TILE; p++) {{
        {statements("double", loads, backward)}
    }}
}}"""


def program_source(program: Program, graph: Graph) -> str:
    return f'#include "functions.h"\n{rules_source(tuple(rules_of(graph)), program.channels)}\n{_values(program)}\n'
