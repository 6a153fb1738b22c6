"""The channels of a formula that acts on each unit, as a list of small steps, and the slopes back through them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import combinations
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from dbpinn_core.derivatives.channels import Operator, chain_rule, order, partial, symbols
from dbpinn_core.derivatives.elementary import ElementaryBase

Jet = list[Expr]
"""A value's channels."""
Steps = list[tuple[Symbol, Expr]]
"""Each gives a symbol its value: a polynomial in earlier ones, or an elementary function of one of them."""


class Rule(NamedTuple):
    sources: list[Jet]
    coefficients: list[Symbol]
    steps: Steps
    result: Jet


class _Writer:
    """Collects steps. An expression that comes again gets the symbol that it had."""

    def __init__(self, steps: Steps) -> None:
        self._symbols = {expression: symbol for symbol, expression in steps}

    @property
    def steps(self) -> Steps:
        return [(symbol, expression) for expression, symbol in self._symbols.items()]

    def _named(self, expression: Expr) -> Expr:
        if expression.is_Atom:
            return expression
        return self._symbols.setdefault(expression, Symbol(f"t{len(self._symbols)}", real=True))

    def __call__(self, expression: Expr) -> Expr:
        def as_step(call: ElementaryBase) -> Expr:
            return self._named(call.func(self._named(call.args[0])))

        return self._named(sympy.sympify(expression).replace(lambda e: isinstance(e, ElementaryBase), as_step))


def _leibniz(channels: tuple[Operator, ...], a: Jet, b: Jet) -> Jet:
    """As in the chain rule, the highest derivatives enter linearly, so a combination of them stays one channel."""
    product = [a[0] * b[0]]
    for number, operator in enumerate(channels[1:], start=1):
        total = a[number] * b[0] + a[0] * b[number]
        for index, coefficient in operator:
            places = range(len(index))
            for left in (chosen for size in places[1:] for chosen in combinations(places, size)):
                of_a = partial(tuple(index[place] for place in left))
                of_b = partial(tuple(index[place] for place in places if place not in left))
                total += exactly(coefficient) * a[channels.index(of_a)] * b[channels.index(of_b)]
        product.append(total)
    return product


def exactly(number: float) -> Expr:
    return sympy.Integer(number) if float(number).is_integer() else sympy.Float(number, 18)


@lru_cache(maxsize=512)
def elementwise_rule(formula: Expr, sources: int, coefficients: int, channels: tuple[Operator, ...]) -> Rule:
    """`formula` is in p0, p1, … for its sources, and in c0, c1, … for numbers that are the same at all points."""
    write, inputs = _Writer([]), [symbols(f"p{number}_", len(channels)) for number in range(sources)]
    jets: dict[Expr, Jet] = dict(zip(symbols("p", sources), inputs, strict=True))
    z = Symbol("z", real=True)

    def times(a: Jet, b: Jet) -> Jet:
        return list(map(write, _leibniz(channels, a, b)))

    def composed(outer: Expr, inner: Jet) -> Jet:
        slopes = [write(outer.diff(z, count).xreplace({z: inner[0]})) for count in range(order(channels) + 1)]
        names = [*symbols("s", len(slopes)), *symbols("z", len(channels))]
        return [write(rule.xreplace(dict(zip(names, [*slopes, *inner], strict=True)))) for rule in chain_rule(channels)]

    def jet(part: Expr) -> Jet:
        if part not in jets:
            if part.is_Atom:
                jets[part] = [part, *[S.Zero] * (len(channels) - 1)]
            elif part.is_Add:
                jets[part] = [write(sympy.Add(*terms)) for terms in zip(*map(jet, part.args), strict=True)]
            elif part.is_Mul:
                jets[part] = reduce(times, map(jet, part.args))
            else:
                jets[part] = composed(part.func(z, *part.args[1:]), jet(part.args[0]))
        return jets[part]

    result = jet(formula)
    return Rule(inputs, symbols("c", coefficients), write.steps, result)


def reversed_rule(rule: Rule, slopes: Sequence[Symbol]) -> tuple[Steps, dict[Symbol, Expr]]:
    """Given the slopes in the result's channels: the rule's steps with further ones, and the slope in each symbol."""
    write, totals = _Writer(rule.steps), defaultdict[Symbol, Expr](lambda: S.Zero)
    for channel, slope in zip(rule.result, slopes, strict=True):
        totals[channel] += slope
    for symbol, expression in reversed(rule.steps):
        slope = write(totals[symbol])
        for operand in sorted(expression.free_symbols, key=str):
            totals[operand] += slope * write(expression.diff(operand))
    return write.steps, totals
