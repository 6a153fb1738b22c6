"""From expressions as a user types them to the real, scalar residuals that the rest of dbpinn works with."""

from collections.abc import Sequence

import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.language.operators import with_space
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.complex_parts import is_complex, real_parts
from dbpinn_core.symbolic.symbols import TIME, fields_in, is_trained, normal


def in_space(expression: Expr, region: Region) -> Expr:
    """With operators and normals confined to the region's space coordinates."""
    space = [region.names[axis] for axis in region.space]
    outside = {normal(c): sympy.S.Zero for c in region.coordinates if c.name not in (*space, TIME)}
    return with_space(expression, space).xreplace(outside)


def _branch_by_branch(node: Expr) -> Expr:
    """A Piecewise of fields or unknowns as a sum, in which only factors of 0 and 1 jump."""
    if any(is_trained(branch.cond) for branch in node.args):
        raise InputError(
            f"{node} switches on a field or an unknown. That is a free boundary, which is not supported. "
            "Use a smooth switch such as tanh."
        )
    chosen = [sympy.Piecewise(*((int(taken == b), b.cond) for b in node.args)) for taken in node.args]
    return sympy.Add(*(branch.expr * factor for branch, factor in zip(node.args, chosen, strict=True)))


def _worked_out(integral: Expr) -> Expr:
    result = integral.doit()
    if result.has(sympy.Integral):
        raise InputError(f"SymPy cannot work out {integral}. Compute its values, and give them with tabulated().")
    return result


def standard(expression: Expr, region: Region) -> Expr:
    expression = in_space(expression, region)
    if expression.has(sympy.Integral):
        expression = expression.replace(lambda e: isinstance(e, sympy.Integral) and not fields_in(e), _worked_out)
    if expression.has(sympy.Piecewise):
        expression = expression.replace(lambda e: isinstance(e, sympy.Piecewise) and is_trained(e), _branch_by_branch)
    return expression


def real_residuals(residuals: Sequence[Expr], region: Region, where: str) -> list[Expr]:
    """A complex residual gives two. The components of a vector that say 0 = 0 are left out."""
    parts = []
    for residual in (standard(residual, region) for residual in residuals):
        real, imaginary = real_parts(residual)
        if imaginary != 0 and not any(map(is_complex, fields_in(residual))) and not fields_in(imaginary):
            raise InputError(
                f"{where} is complex, but its fields are real. Declare them with field(..., complex=True)."
            )
        parts += [real, imaginary]
    return [part for part in parts if part != 0] or parts[:1]
