"""Channels: the linear differential operators that travel through a network beside its values."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import combinations
from math import prod

import sympy
from sympy import Expr, Symbol
from sympy.utilities.iterables import multiset_partitions

Index = tuple[int, ...]
"""A partial derivative as sorted axes: (0, 0, 1) is ∂x∂x∂y, and () the value."""
Operator = tuple[tuple[Index, float], ...]
"""A linear combination of partial derivatives."""


def partial(index: Index) -> Operator:
    return ((index, 1.0),)


def below(index: Index) -> set[Index]:
    """The lower derivatives that the chain rule needs for this one."""
    return {part for size in range(len(index)) for part in combinations(index, size)}


def closure(operators: Iterable[Operator]) -> tuple[Operator, ...]:
    """These operators and all that they need, the value first."""
    wanted = {partial(()), *operators}
    wanted |= {partial(lower) for operator in wanted for index, _ in operator for lower in below(index)}
    return tuple(sorted(wanted, key=lambda operator: (max(len(index) for index, _ in operator), operator)))


def order(channels: Iterable[Operator]) -> int:
    return max(len(index) for operator in channels for index, _ in operator)


def symbols(prefix: str, count: int) -> list[Symbol]:
    return [sympy.Symbol(f"{prefix}{i}", real=True) for i in range(count)]


@cache
def chain_rule(channels: tuple[Operator, ...]) -> list[Expr]:
    """Each channel of σ(z), in the channels z0, z1, … of z and the derivatives s0, s1, … of σ at z0.

    Faà di Bruno: ∂^α σ(z) = Σ over partitions π of α of σ^(|π|) Π_{B in π} ∂^B z. Only the partition with one
    block holds ∂^α z itself, and it is linear in it. That is why a combination can travel as one channel.
    """
    z, s = symbols("z", len(channels)), symbols("s", order(channels) + 1)
    result = [s[0]]
    for carried, operator in zip(z[1:], channels[1:], strict=True):
        total = s[1] * carried
        for index, coefficient in operator:
            splits = Counter(
                tuple(sorted(tuple(index[i] for i in block) for block in partition))
                for partition in multiset_partitions(list(range(len(index))))
                if len(partition) > 1
            )
            for blocks, count in splits.items():
                factor = sympy.Rational(coefficient) if coefficient.is_integer() else sympy.Float(coefficient, 18)
                total += count * factor * s[len(blocks)] * prod(z[channels.index(partial(b))] for b in blocks)
        result.append(sympy.collect(total, s[1:]))
    return result


@cache
def activation_derivatives(activation: str, highest: int) -> list[Expr]:
    """σ, σ′, … in a = σ(z) and, for the sine, b = cos z."""
    a, b = sympy.symbols("a b", real=True)
    if activation == "sin":
        return [(a, b, -a, -b)[k % 4] for k in range(highest + 1)]
    result = [a]
    for _ in range(highest):
        result.append(sympy.factor(result[-1].diff(a)) * (1 - a**2))
    return result
