"""Warnings about the equations themselves: a trivial solution, a jump that SymPy dropped, and a surplus condition."""

from collections.abc import Iterator

import numpy as np
import sympy

from dbpinn_core.pde.diagnostics.subject import Subject, listed
from dbpinn_core.pde.scaling.scales import UNSCALED
from dbpinn_core.pde.singularities.held_planes import held_field, surplus_inside
from dbpinn_core.pde.singularities.interfaces import differs
from dbpinn_core.pde.statement.extents import confined_fields
from dbpinn_core.symbolic.slots import JUMPING, is_linear, slopes


def zero_solves_it(subject: Subject) -> bool:
    if subject.problem.has_observations or subject.problem.known_parts:
        return False
    inside = subject.equations[0].rows
    for part in subject.surveyed:
        sized, elsewhere = subject.magnitudes(part), part.rows[: len(inside)].copy()
        elsewhere[:, : inside.shape[1]] = inside[: len(elsewhere)]
        # sin(πx) at x = 1 is zero only to within the rounding of its values elsewhere.
        rounding = 1e-12 * np.median(np.nan_to_num(np.abs(sized.drive(UNSCALED, elsewhere)), posinf=0))
        if not (np.abs(sized.drive(UNSCALED)) <= rounding).all():
            return False
    return True


def warnings_about_zero(subject: Subject) -> Iterator[str]:
    if zero_solves_it(subject):
        fields = subject.problem.fields
        is_all_linear = all(is_linear(surveyed.residual) for surveyed in subject.surveyed)
        multiples = ", and so does any multiple of a solution" if is_all_linear else ""
        yield (
            f"{listed([f'{field.name} = 0' for field in fields])} solves the problem{multiples}, so training will find "
            f"zero. Add a source or a value that is not zero or, for a mode, a norm: "
            f"Eq(Integral({fields[0].name}**2, ...), 1)."
        )


def warnings_about_lost_jumps(subject: Subject) -> Iterator[str]:
    """(k * u.diff(x)).diff(x) gives k u″ for a Piecewise k: the same as if the flux had never been meant."""
    region = subject.region
    for number, equation in enumerate(subject.equations, 1):
        residual = equation.residual
        if residual.has(sympy.DiracDelta) and residual.has(sympy.Heaviside, sympy.sign):
            continue  # SymPy does differentiate these.
        kept = {d: sympy.Dummy(real=True) for d in residual.atoms(sympy.Derivative) if d.has(*JUMPING)}
        rest = residual.xreplace(kept)
        for surface in subject.problem.interfaces.surfaces:
            across = {region.coordinates[axis] for axis in region.space} & surface.level.free_symbols
            highest = [
                slope
                for slot, slope in slopes(rest).items()
                if sum(c in across for c in slot.along) > 1 and slot.field not in confined_fields(subject.problem)
            ]
            sides = np.array(surface.sides(32, np.random.default_rng(0)))[:, :, : len(region.names)]
            if highest and differs(highest, region, sides).any():
                yield (
                    f"In equation {number}, a coefficient jumps {surface} and multiplies a second derivative. If that "
                    "came from (k * u.diff(x)).diff(x), SymPy lost the jump in differentiating, and the flux will not "
                    "be continuous: write div(k * grad(u)). If it is meant, divide the equation by the coefficient."
                )
                break


def warnings_about_surplus_inside(subject: Subject) -> Iterator[str]:
    """A value that is held on a whole plane gets its kink. Any other surplus condition inside does not."""
    problem = subject.problem
    if confined_fields(problem):
        return
    for condition, coordinate, _ in surplus_inside(problem):
        if not all(held_field(problem, condition, residual) for residual in condition.residuals):
            yield (
                f"The condition {condition.location} lies inside the domain, and the ends of {coordinate} already have "
                "all the conditions that the equations need. To meet it the solution must kink or jump there, which a "
                "smooth network cannot. Remove it, hold only values on the whole plane, or cut the place out as a hole."
            )
