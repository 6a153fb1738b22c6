"""A problem as LaTeX, for reports and notebooks."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.language.standard_form import in_space
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.symbolic.symbols import fields_in


def short(expression: Expr) -> Expr:
    """With u_xx for a derivative, no arguments on fields, and six digits."""
    names = {field: sympy.Symbol(field.name) for field in fields_in(expression)}
    for d in expression.atoms(sympy.Derivative):
        if d.expr in fields_in(d.expr):
            base, _, part = (
                d.expr.name.rpartition("_") if d.expr.name.endswith(("_re", "_im")) else (d.expr.name, "", "")
            )
            names[d] = sympy.Symbol(f"{base}_{part and part + ','}{''.join(map(str, d.variables))}")
    names |= {number: sympy.Float(number, 6) for number in expression.atoms(sympy.Float)}
    return expression.xreplace(names)


def balanced(residual: Expr) -> Expr:
    """As an equation, with the fields on the left and the data on the right."""
    data, rest = residual.as_independent(*fields_in(residual), as_Add=True)
    return sympy.Eq(rest, -data, evaluate=False)


def place(location: Location) -> str:
    parts = [f"on the {type(location.shape).__name__.lower()}"] if location.shape else []
    parts += [f"at {name} = {value:.10g}" for name, value in location.fixed]
    default = "over the domain" if location.everywhere else "on the boundary"
    text = f"periodic in {location.periodic}" if location.periodic else ", ".join(parts) or default
    return text if location.restriction is sympy.true else f"{text} where {location.restriction}"


def statements(problem: Statement, written: Sequence[Expr]) -> list[tuple[str, str, Expr]]:
    """For each equation and condition: its term, where it holds, and its expression. `written` are the equations."""
    ranges = ", ".join(f"{c} in [{c.ends[0]:.10g}, {c.ends[1]:.10g}]" for c in problem.region.coordinates)
    sides = [(e.lhs, e.rhs) if isinstance(e, sympy.Eq) else (e, 0 * e) for e in written]
    equations = [sympy.Eq(*(in_space(side, problem.region) for side in pair), evaluate=False) for pair in sides]
    lines = [("residual", ranges, equation) for equation in equations]
    for term, condition in problem.conditions():
        shown = condition.residuals if condition.location.periodic else map(balanced, condition.residuals)
        lines += [(term, place(condition.location), expression) for expression in shown]
    for term, parts in problem.terms.items():
        for part in parts:
            if part.is_unlocated:
                lines += [(term, "at its own points", balanced(residual)) for _, residual in part.expressions()]
    return lines + [("exact solution", "", sympy.Eq(f, value, evaluate=False)) for f, value in problem.exact.items()]


def _written(expression: Any, write: Any) -> str:
    return " = ".join(
        write(short(side)) for side in (expression.args if isinstance(expression, sympy.Eq) else [expression])
    )


def as_text(expression: Expr) -> str:
    return _written(expression, lambda side: sympy.sstr(side, full_prec=False))


def typeset(problem: Statement, written: Sequence[Expr]) -> list[dict[str, str]]:
    """One line for each equation and condition: its `term`, its `place` as text, and its `latex`."""
    return [{"term": t, "place": p, "latex": _written(e, sympy.latex)} for t, p, e in statements(problem, written)]


def as_latex(problem: Statement, written: Sequence[Expr]) -> str:
    """One display formula, for a notebook."""
    lines = typeset(problem, written)
    rows = [rf"\text{{{line['term']}:}} & {line['latex']} & \text{{{line['place']}}}" for line in lines]
    return "$$\\begin{array}{lll}" + r" \\ ".join(rows) + "\\end{array}$$"
