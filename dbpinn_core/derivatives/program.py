"""Expressions of the fields, prepared for numbers: which channels they need, and what can be worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.derivatives.channels import Index, Operator, below, closure, partial, symbols
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate, full_precision
from dbpinn_core.symbolic.symbols import Field, Unknown

Jets = dict[Symbol, tuple[int, Operator]]
"""Symbols that stand for an operator applied to a field, with that field's number."""


@dataclass(frozen=True, eq=False)
class Program:
    channels: tuple[Operator, ...]
    outputs: tuple[Expr, ...]
    """In the symbols `jets`, `columns` and `unknowns`."""
    jets: tuple[Symbol, ...]
    """One for each channel and field, the field running fastest."""
    columns: tuple[Symbol, ...]
    unknowns: tuple[Unknown, ...]
    fixed: tuple[Expr, ...]
    """What each of `columns` stands for. Training cannot change these, so they are evaluated once."""
    given: tuple[Symbol, ...]
    """The symbols of a row of points: the coordinates, then anything else that is known there."""
    dimension: int

    def table(self, rows: Array) -> Array:
        """(coordinates, then columns; point): all that an engine needs to know about these points."""
        return np.ascontiguousarray(np.vstack([rows[:, : self.dimension].T, evaluate(self.fixed, self.given, rows)]))


@lru_cache(maxsize=256)
def build_program(
    expressions: tuple[Expr, ...], fields: tuple[Field, ...], unknowns: tuple[Unknown, ...], given: tuple[Symbol, ...]
) -> Program:
    coordinates = fields[0].args
    jets: Jets = {}
    plain = [_with_jets(sympy.sympify(e).doit(), fields, jets) for e in expressions]
    merged_jets = dict(jets)
    needed = {lower for _, ((index, _),) in jets.values() for lower in below(index)}
    merged = [_merge(expression, merged_jets, needed) for expression in plain]
    plain_channels, merged_channels = (_channels(form, merged_jets) for form in (plain, merged))
    channels, chosen = (
        (merged_channels, merged) if len(merged_channels) < len(plain_channels) else (plain_channels, plain)
    )

    slots, coefficients = symbols("j", len(channels) * len(fields)), symbols("k", len(unknowns))
    names = dict(zip(unknowns, coefficients, strict=True))
    names |= {s: slots[channels.index(op) * len(fields) + f] for s, (f, op) in merged_jets.items() if op in channels}
    fixed: dict[Expr, Symbol] = {}
    outputs = [full_precision(hoist(e.xreplace(names), {*slots, *coefficients}, fixed)) for e in chosen]
    return Program(
        channels,
        tuple(outputs),
        tuple(slots),
        tuple(fixed.values()),
        tuple(coefficients),
        tuple(fixed),
        given,
        len(coordinates),
    )


def _jet(field: int, operator: Operator, jets: Jets) -> Expr:
    symbol = sympy.Symbol(f"∂{field}{operator}", real=True)
    jets[symbol] = field, operator
    return symbol


def _with_jets(expression: Expr, fields: Sequence[Field], jets: Jets) -> Expr:
    names = {}
    for node in expression.atoms(sympy.Derivative) | set(fields):
        field, variables = (node, ()) if node in fields else (node.expr, node.variables)
        index = tuple(sorted(field.args.index(variable) for variable in variables))
        names[node] = _jet(fields.index(field), partial(index), jets)
    return expression.xreplace(names)


def _channels(expressions: Sequence[Expr], jets: Jets) -> tuple[Operator, ...]:
    return closure(jets[s][1] for expression in expressions for s in expression.free_symbols if s in jets)


def _merge(expression: Expr, jets: Jets, needed: set[Index]) -> Expr:
    """Replace derivatives that enter only through one constant combination, as in u_tt − u_xx, by that combination."""
    tops = [s for s in expression.free_symbols if s in jets and jets[s][1][0][0] not in needed | {()}]
    slopes = {s: expression.diff(s) for s in sorted(tops, key=jets.__getitem__)}
    left = [s for s, slope in slopes.items() if not slope.has(*tops) and slope != 0]
    while left:
        first = left[0]
        ratios = {s: sympy.factor_terms(slopes[s] / slopes[first]) for s in left if jets[s][0] == jets[first][0]}
        group = {s: float(ratio) for s, ratio in ratios.items() if ratio.is_number} | {first: 1.0}
        left = [s for s in left if s not in group]
        operator = tuple(sorted((jets[s][1][0][0], ratio) for s, ratio in group.items()))
        expression = expression.xreplace(
            dict.fromkeys(group, sympy.S.Zero) | {first: _jet(jets[first][0], operator, jets)}
        )
    return expression


def hoist(node: Expr, trained: set[Symbol], fixed: dict[Expr, Symbol]) -> Expr:
    """Replace each largest part that holds nothing trained by a column."""
    if node.is_number:
        return node if node.is_Rational else sympy.Float(float(node))
    if not node.free_symbols & trained:
        return fixed.setdefault(node, sympy.Symbol(f"c{len(fixed)}", real=True))
    arguments = list(node.args)
    if node.is_Add or node.is_Mul:
        constant = node.func(*(a for a in arguments if not a.free_symbols & trained))
        arguments = [constant, *(a for a in arguments if a.free_symbols & trained)]
    return node.func(*(hoist(a, trained, fixed) for a in arguments)) if arguments else node
