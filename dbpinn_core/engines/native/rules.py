"""C for the nodes that act on each unit: their channels forward, and the slopes back."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import sympy
from sympy import Expr, Symbol

from dbpinn_core.derivatives.channels import Operator, activation_derivatives, chain_rule, order, symbols
from dbpinn_core.derivatives.elementary import ElementaryBase
from dbpinn_core.derivatives.elementwise import Steps, elementwise_rule, reversed_rule
from dbpinn_core.engines.native.printing import Printer, statements
from dbpinn_core.networks.graph import Dense, Elementwise, Graph, Node

Channels = tuple[Operator, ...]
_SIGNATURE = "(const Node *node, const real *weights, int side)"
_VALUE_LOOPS = {
    "sin": '_Pragma("GCC unroll 4") for (long i = 0; i < count; i++) vector_sincos(zs[i], as + i, zs + i);',
    "tanh": "for (long i = 0; i < count; i += TILE_VECTORS) tile_tanh(zs + i, as + i);",
}


def rule_of(node: Node) -> str | Elementwise:
    """What its code depends on, so that like nodes share it. Empty if it needs none."""
    if isinstance(node, Elementwise):
        return replace(node, units=0, sources=tuple(range(len(node.sources))))
    return node.activation if isinstance(node, Dense) else ""


def rules_of(graph: Graph) -> list[str | Elementwise]:
    return list(dict.fromkeys(filter(None, map(rule_of, graph.nodes))))


def saved_values(node: Elementwise, channels: Channels) -> list[Symbol]:
    """The elementary functions' values, which are too costly to be worked out again on the way back."""
    rule = elementwise_rule(node.formula, len(node.sources), node.coefficients, channels)
    return [symbol for symbol, expression in rule.steps if isinstance(expression, ElementaryBase)]


def _activation(name: str, activation: str, channels: Channels) -> str:
    """The backward pass finds a = σ(z) in the node's value, and b = cos z in place of z."""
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
    total: Expr = sum(slope * rule for slope, rule in zip(g, rules, strict=True))
    by_value: Expr = sum(total.diff(lower) * higher for lower, higher in pairwise(s))
    back = [by_value, *(total.diff(channel) for channel in z[1:])]
    backward = {f"gs[{c} * stride + i] =": slope.xreplace(of_value) for c, slope in enumerate(back)}
    return f"""
static void {name}_on(vec *restrict zs, vec *restrict as, long count, long stride) {{
    {_VALUE_LOOPS[activation]}
    for (long i = 0; i < count; i++) {{
        {statements("vec", loads, forward)}
    }}
}}

static void {name}_back_on(const vec *restrict zs, const vec *restrict as, vec *restrict gs, long count, long stride) {{
    for (long i = 0; i < count; i++) {{
        {statements("vec", loads, backward)}
    }}
}}

static void {name}{_SIGNATURE} {{
    {name}_on(node->kept[side], node->output.value[side], node->output.units * TILE_VECTORS, node->output.stride);
}}

static void {name}_back{_SIGNATURE} {{
    const Place *output = &node->output;
    {name}_back_on(node->kept[side], output->value[side], output->slope, output->units * TILE_VECTORS, output->stride);
}}"""


def _loop(name: str, sources: int, loads: Mapping[Symbol, str], steps: Steps, stores: Mapping[str, Expr]) -> str:
    """A function that runs the steps for each vector of a node. The compiler drops those that no store needs."""
    printer = Printer("real")

    def as_vector(expression: Expr) -> str:
        return ("" if expression.free_symbols else "ZERO + ") + str(printer.doprint(expression))

    lines = [f"vec {symbol} = {source};" for symbol, source in loads.items()]
    lines += [f"vec {symbol} = {as_vector(expression)};" for symbol, expression in steps if symbol not in loads]
    lines += [store.format(as_vector(expression)) for store, expression in stores.items()]
    places = "".join(f", in{number} = node->sources[{number}]" for number in range(sources))
    body = "\n        ".join(lines)
    return f"""
static void {name}{_SIGNATURE} {{
    const Place output = node->output{places};
    const real *coefficients = weights + node->offset;
    vec *kept = node->kept[side], *coefficient_slopes = node->coefficient_slopes, *out = output.value[side];
    {"".join(f"const vec *value{number} = in{number}.value[side]; " for number in range(sources))}
    for (long i = 0; i < output.units * TILE_VECTORS; i++) {{
        {body}
    }}
}}"""


def _elementwise(name: str, node: Elementwise, channels: Channels) -> str:
    rule = elementwise_rule(node.formula, len(node.sources), node.coefficients, channels)
    inputs = [(n, c, symbol) for n, source in enumerate(rule.sources) for c, symbol in enumerate(source)]
    loads = {symbol: f"value{n}[{c} * in{n}.stride + i]" for n, c, symbol in inputs}
    loads |= {c: f"ZERO + coefficients[{k} * output.units + i / TILE_VECTORS]" for k, c in enumerate(rule.coefficients)}
    kept = {symbol: f"kept[{k} * output.stride + i]" for k, symbol in enumerate(saved_values(node, channels))}
    forward = {f"out[{c} * output.stride + i] = {{}};": channel for c, channel in enumerate(rule.result)}
    forward |= {f"{place} = {{}};": symbol for symbol, place in kept.items()}

    given = {slope: f"output.slope[{c} * output.stride + i]" for c, slope in enumerate(symbols("g", len(channels)))}
    steps, slopes = reversed_rule(rule, list(given))
    backward = {f"put_slope(in{n}.slope + {c} * in{n}.stride + i, in{n}.adds, {{}});": slopes[s] for n, c, s in inputs}
    for number, coefficient in enumerate(rule.coefficients):
        backward[f"coefficient_slopes[{number} * output.units * TILE_VECTORS + i] = {{}};"] = slopes[coefficient]
    sources = len(node.sources)
    return _loop(name, sources, loads, rule.steps, forward) + _loop(
        f"{name}_back", sources, loads | kept | given, steps, backward
    )


@lru_cache(maxsize=256)
def rules_source(rules: tuple[str | Elementwise, ...], channels: Channels) -> str:
    parts = [
        _activation(f"rule{n}", rule, channels) if isinstance(rule, str) else _elementwise(f"rule{n}", rule, channels)
        for n, rule in enumerate(rules)
    ]
    pairs = "".join(f"{{rule{number}, rule{number}_back}}, " for number in range(len(rules)))
    return "\n".join([*parts, f"Rule *const rules[][2] = {{{pairs}{{0, 0}}}};"])
