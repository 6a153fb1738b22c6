"""CUDA for the mathematics: the rules of the nodes that act on each unit, and the programs' outputs."""

from collections.abc import Mapping
from functools import lru_cache

from sympy import Expr, Symbol

from dbpinn_core.derivatives.channels import symbols
from dbpinn_core.derivatives.elementwise import Steps, elementwise_rule, reversed_rule
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.native.printing import Printer, statements
from dbpinn_core.engines.native.rules import Channels
from dbpinn_core.networks.graph import Elementwise


class _ScalarPrinter(Printer):
    def _print_ElementaryBase(self, call: Expr) -> str:
        return f"elementary_{call.called}({self._print(call.args[0])})"


def _phase(signature: str, loads: Mapping[Symbol, str], steps: Steps, stores: Mapping[str, Expr]) -> str:
    """A function that runs the steps for each unit and point. The compiler drops those that no store needs."""
    printer = _ScalarPrinter("real")
    lines = [f"real {symbol} = {source};" for symbol, source in loads.items()]
    lines += [f"real {symbol} = {printer.doprint(expression)};" for symbol, expression in steps]
    lines += [store.format(printer.doprint(expression)) for store, expression in stores.items()]
    body = "\n            ".join(lines)
    return f"""
    static PHASE void {signature} {{
        phase(units * POINTS, [&](int item) {{
            int unit = item / POINTS, at = unit * COLUMNS + item % POINTS;
            {body}
        }});
    }}"""


@lru_cache(maxsize=256)
def rule_source(name: str, node: Elementwise, channels: Channels) -> str:
    """The backward pass works the node's functions out again, which costs a GPU less than keeping them."""
    rule = elementwise_rule(node.formula, len(node.sources), node.coefficients, channels)
    inputs = [(n, c, symbol) for n, source in enumerate(rule.sources) for c, symbol in enumerate(source)]
    loads = {symbol: f"in{n}[at + {c} * POINTS]" for n, c, symbol in inputs}
    loads |= {symbol: f"coefficients[{k} * units + unit]" for k, symbol in enumerate(rule.coefficients)}
    forward = {f"out[at + {c} * POINTS] = {{}};": channel for c, channel in enumerate(rule.result)}

    given = {slope: f"slope[at + {c} * POINTS]" for c, slope in enumerate(symbols("g", len(channels)))}
    steps, slopes = reversed_rule(rule, list(given))
    backward = {f"put(slope{n}[at + {c} * POINTS], adds{n}, {{}});": slopes[symbol] for n, c, symbol in inputs}
    backward |= {f"by_point[{k} * units * COLUMNS + at] = {{}};": slopes[c] for k, c in enumerate(rule.coefficients)}

    numbers = range(len(node.sources))
    reads = "int units, const real *coefficients" + "".join(f", const real *in{n}" for n in numbers)
    writes = "real *by_point" + "".join(f", real *slope{n}, bool adds{n}" for n in numbers)
    there = _phase(f"{name}({reads}, real *out)", loads, rule.steps, forward)
    back = _phase(f"{name}_back({reads}, const real *slope, {writes})", loads | given, steps, backward)
    return there + back


@lru_cache(maxsize=256)
def outputs_source(program: Program) -> str:
    """For one point, in double precision, as in the C kernel."""
    fields = len(program.jets) // len(program.channels)
    places = [f"{slot % fields} * COLUMNS + {slot // fields} * POINTS" for slot in range(len(program.jets))]
    slopes = symbols("g", len(program.outputs))
    loads = {jet: f"jets[{place}]" for jet, place in zip(program.jets, places, strict=True)}
    loads |= {symbol: f"given[{i} * count]" for i, symbol in enumerate(program.columns)}
    loads |= {symbol: f"unknowns[{i}]" for i, symbol in enumerate(program.unknowns)}
    loads |= {symbol: f"slopes[{i}]" for i, symbol in enumerate(slopes)}
    total: Expr = sum(slope * output for slope, output in zip(slopes, program.outputs, strict=True))
    forward = {f"out[{i}] =": output for i, output in enumerate(program.outputs)}
    backward = {f"out[{place}] =": total.diff(jet) for jet, place in zip(program.jets, places, strict=True)}
    backward |= {f"by_point[{i} * COLUMNS] =": total.diff(unknown) for i, unknown in enumerate(program.unknowns)}
    reads = "const real *jets, const real *given, long long count, const real *unknowns"
    return f"""
    static INLINE void outputs({reads}, double *out) {{
        {statements("double", loads, forward)}
    }}
    static INLINE void outputs_back({reads}, const double *slopes, real *out, real *by_point) {{
        {statements("double", loads, backward)}
    }}"""
