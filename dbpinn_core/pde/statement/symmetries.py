"""What a problem leaves open: a constant in a field that only its derivatives determine, or the sign of a mode."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import RESIDUAL, Statement
from dbpinn_core.symbolic.computed import Computed
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, slopes, with_slots
from dbpinn_core.symbolic.symbols import Coordinate


def _residuals(problem: Statement) -> Iterator[tuple[str, Expr, bool]]:
    """Each with its term, and whether it is a periodic condition. An integral stands as its integrand."""
    yield from ((RESIDUAL, residual, False) for residual in problem.residuals)
    for term, parts in problem.terms.items():
        for part in parts:
            for location, residual in () if part.is_observed else part.expressions():
                yield term, _without_integrals(residual), bool(location and location.periodic)


def _without_integrals(expression: Expr) -> Expr:
    return expression.replace(sympy.Integral, lambda integrand, *_: integrand)


def _observed(problem: Statement) -> list[Expr]:
    names = [name for samples in problem.measurements for name in samples.names]
    if problem.draws_observations:
        known = problem.reference.names if isinstance(problem.reference, Samples) else [f.name for f in problem.exact]
        names += known or list(problem.quantities)
    found = [problem.quantities[name] for name in names]
    for part in problem.parts:
        if part.is_observed:
            found += [_without_integrals(expression) for _, expression in part.expressions()]
    return found


@lru_cache(maxsize=64)
def floating(problem: Statement) -> dict[str, tuple[str, ...]]:
    """The quantities that are fixed only up to a constant, each with the coordinates on which that may depend.

    The pressure of an unsteady flow is such a quantity: any function of time may be added to it.
    """
    region = problem.region
    expressions = [(r, is_periodic) for _, r, is_periodic in _residuals(problem)] + [
        (q, False) for q in _observed(problem)
    ]
    slots = [
        s for e, is_periodic in expressions for s, slope in slopes(e).items() if not (is_periodic and slope.is_number)
    ]
    fields = {}
    for field in (field for field in problem.fields if Slot(field, ()) not in slots and field not in problem.ansatz):
        free = {c for c in field.args if region.axis(c.name) not in region.space}
        free -= {c for slot in slots if slot.field == field and set(slot.along) <= free for c in slot.along}
        fields[Slot(field, ())] = tuple(c.name for c in field.args if c in free)
    return {
        name: along
        for name, quantity in problem.quantities.items()
        for slot, along in fields.items()
        if slot in slopes(quantity) and not slopes(quantity)[slot].atoms(sympy.Symbol) - set(problem.parameters)
    }


def _with_arbitrary_data(residuals: tuple[Expr, ...], slots: set[Slot]) -> sympy.Tuple:
    """Return the residuals with a symbol for each known function of the coordinates, such as a source.

    A local source is zero at most points, so its values at a few of them would not show that it is there.
    """
    everything, of_fields = sympy.Tuple(*residuals), {slot.symbol for slot in slots}
    symbols: dict[Expr, Expr] = {}
    for node in sympy.ordered(everything.atoms(sympy.Function, sympy.Pow, sympy.Min, sympy.Max, Computed)):
        if isinstance(node, Expr) and node.has(Coordinate) and not node.free_symbols & of_fields:
            symbols[node] = sympy.Symbol(f"data {len(symbols)}", real=True)
    return everything.xreplace(symbols)


def _is_unchanged(problem: Statement, factor: complex) -> bool:
    """Whether each term's loss stays as it is when all fields are multiplied by this factor, at arbitrary values."""
    terms, plain = zip(*((term, with_slots(r)[0]) for term, r, _ in _residuals(problem)), strict=True)
    slots = {slot for _, residual, _ in _residuals(problem) for slot in with_slots(residual)[1]}
    plain = _with_arbitrary_data(plain, slots)
    turned = {slot.symbol: factor.real * slot.symbol for slot in slots}
    for slot in slots if factor.imag else ():
        name, part = slot.field.name[:-3], slot.field.name[-3:]
        if name not in problem.complex_names:
            turned[slot.symbol] = slot.symbol
            continue
        other = Slot(problem.quantities[name + ("_im" if part == "_re" else "_re")], slot.along)
        turned[slot.symbol] += (-1 if part == "_re" else 1) * factor.imag * other.symbol
    both = [*plain, *(expression.xreplace(turned) for expression in plain)]
    others = sorted(sympy.Tuple(*both).free_symbols - set(problem.region.coordinates), key=str)
    rng = np.random.default_rng(0)
    points = problem.region.interior(16, "uniform", rng)
    losses: dict[str, Any] = defaultdict(float)
    # Once with the fields far below any data, and once at 1, so that neither can hide the other.
    is_slot = np.array([symbol.name.startswith("∂") for symbol in others])
    values = rng.uniform(0.5, 1, (len(points), len(others))) * np.where(is_slot, np.logspace(-30, 0, 16)[:, None], 1)
    squares = evaluate(both, (*problem.region.coordinates, *others), np.hstack([points, values]), limits=False) ** 2
    for term, before, after in zip(terms, *np.split(squares, 2), strict=True):
        losses[term] += np.array([before, after])
    return all(np.allclose(before, after, rtol=1e-9, atol=0) for before, after in losses.values())


@lru_cache(maxsize=64)
def free_factor(problem: Statement) -> str | None:
    """`sign` if the negative of a solution is one too, as for a mode with a given norm; `phase` if any rotation is."""
    has_point_source = any(residual.has(sympy.DiracDelta) for _, residual, _ in _residuals(problem))
    if problem.has_observations or problem.ansatz or has_point_source:
        return None
    if not _is_unchanged(problem, -1 + 0j):
        return None
    return "phase" if problem.complex_names and _is_unchanged(problem, 0.6 + 0.8j) else "sign"


def scoring_remarks(problem: Statement, names: list[str]) -> list[str]:
    """Sentences that say how these quantities are scored, where that is not simply by their difference."""
    remarks = [
        f"Only its derivatives determine {name}, so it is scored up to "
        + (f"a function of {' and '.join(along)}." if along else "a constant.")
        for name, along in floating(problem).items()
        if name in names
    ]
    if names and (factor := free_factor(problem)):
        remarks.append(f"Nothing fixes the {factor} of the solution, so it is scored with the {factor} that fits best.")
    return remarks
