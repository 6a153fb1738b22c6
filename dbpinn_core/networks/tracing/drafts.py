"""Nodes with the places of their weights, and their merging into as few as possible."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, Symbol

from dbpinn_core.derivatives import elementary
from dbpinn_core.derivatives.channels import symbols
from dbpinn_core.networks.graph import Dense, Elementwise, Node
from dbpinn_core.support.arrays import Array

_MOST_MERGED = 12
"""Sources and coefficients of one formula."""
_P0, _C0 = Symbol("p0", real=True), Symbol("c0", real=True)
_ACTIVATIONS = {elementary.tanh(_P0): "tanh", elementary.sin(_P0): "sin"}

Operands = dict[Symbol, int | Array]
"""What each symbol of a formula stands for: a node, or a weight for each unit."""


class Draft(NamedTuple):
    node: Node
    weights: tuple[Array, ...] = ()
    """For each of its matrices, the place of each entry in the pool of `PickedWeights`."""


Merge = Callable[[Draft, Draft, int], Draft | None]
"""From a node, its one reader and the first one's place, to the two as one."""


def elementwise(formula: Expr, operands: Operands, units: int) -> Draft:
    used = {symbol: operand for symbol, operand in operands.items() if formula.has(symbol)}
    sources = list(dict.fromkeys(operand for operand in used.values() if isinstance(operand, int)))
    weights = {symbol: operand for symbol, operand in used.items() if not isinstance(operand, int)}
    names = dict(zip(weights, symbols("c", len(weights)), strict=True))
    names |= {s: symbols("p", len(sources))[sources.index(node)] for s, node in used.items() if isinstance(node, int)}
    node = Elementwise(units, tuple(sources), formula=formula.xreplace(names), coefficients=len(weights))
    return Draft(node, tuple(weights.values()))


def _opened(draft: Draft, prefix: str) -> tuple[Expr, Operands]:
    """Its formula in symbols that no other prefix gives."""
    assert isinstance(draft.node, Elementwise)
    plain = [*symbols("p", len(draft.node.sources)), *symbols("c", len(draft.weights))]
    names = dict(zip(plain, symbols(prefix, len(plain)), strict=True))
    operands: list[int | Array] = [*draft.node.sources, *draft.weights]
    return draft.node.formula.xreplace(names), dict(zip(names.values(), operands, strict=True))


def _as_one_layer(first: Draft, then: Draft, zero: int) -> Draft | None:
    """A dense layer takes in a bias that it lacks, or an activation."""
    if not (isinstance(first.node, Dense) and isinstance(then.node, Elementwise)) or first.node.activation:
        return None
    if then.node.formula in _ACTIVATIONS:
        return first._replace(node=replace(first.node, activation=_ACTIVATIONS[then.node.formula]))
    if then.node.formula == _P0 + _C0 and (first.weights[0][:, -1] == zero).all():
        return first._replace(weights=(np.column_stack([first.weights[0][:, :-1], then.weights[0]]),))
    return None


def _as_one_formula(first: Draft, then: Draft, place: int) -> Draft | None:
    if not (isinstance(first.node, Elementwise) and isinstance(then.node, Elementwise)):
        return None
    (inner, of_inner), (outer, of_outer) = _opened(first, "inner"), _opened(then, "outer")
    replaced = next(symbol for symbol, operand in of_outer.items() if isinstance(operand, int) and operand == place)
    merged = elementwise(outer.xreplace({replaced: inner}), of_inner | of_outer, then.node.units)
    return merged if len(merged.node.sources) + len(merged.weights) <= _MOST_MERGED else None


def _needed(drafts: dict[int, Draft], last: int) -> dict[int, Draft]:
    needed = {0, last}
    for place in sorted(drafts, reverse=True):
        if place in needed:
            needed.update(drafts[place].node.sources)
    return {place: drafts[place] for place in sorted(needed)}


def _next_merge(drafts: dict[int, Draft], merge: Merge) -> dict[int, Draft]:
    """The first node that can take in a source which nothing else reads, as it then is."""
    readers = Counter(source for draft in drafts.values() for source in draft.node.sources)
    for place, draft in drafts.items():
        for source in draft.node.sources:
            if readers[source] == 1 and (both := merge(drafts[source], draft, source)):
                return {place: both}
    return {}


def merged(listed: list[Draft], last: int, zero: int) -> list[Draft]:
    """What leads to the node `last`, in as few nodes as can be. `zero` is the place of the constant 0 in the pool."""
    drafts = _needed(dict(enumerate(listed)), last)
    merges: list[Merge] = [lambda first, then, _: _as_one_layer(first, then, zero), _as_one_formula]
    for merge in merges:
        while change := _next_merge(drafts, merge):
            drafts = _needed(drafts | change, last)
    places = {old: new for new, old in enumerate(drafts)}
    return [d._replace(node=replace(d.node, sources=tuple(places[s] for s in d.node.sources))) for d in drafts.values()]
