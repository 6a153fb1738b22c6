"""Unknown constants and fields that nothing determines."""

from collections.abc import Iterator

import numpy as np

from dbpinn_core.pde.diagnostics.boundaries import Boundary, inner_conditions
from dbpinn_core.pde.diagnostics.initial import surplus_in_time
from dbpinn_core.pde.diagnostics.structure import zero_solves_it
from dbpinn_core.pde.diagnostics.subject import Subject, listed
from dbpinn_core.pde.scaling.magnitudes import rms
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.symbols import Unknown

_STATES = 6


def _effects(subject: Subject, unknowns: list[Unknown]) -> Array:
    """(value, unknown): how each unknown moves all residuals, at arbitrary fields.

    A change that only multiplies a residual by a constant moves none of its zeros, so that part is taken out.
    """
    rng, blocks = np.random.default_rng(0), []
    for surveyed in subject.surveyed:
        part = subject.magnitudes(surveyed, surveyed.rows[:64])
        if part.unknowns:
            expressions = [part.expression, *(part.slope_in(u) * subject.scales.size(u) for u in unknowns)]
            states = [
                [subject.scales.offset(s) + subject.scales.typical(s) * rng.uniform(-1, 1) for s in part.slots]
                for _ in range(_STATES)
            ]
            values = np.nan_to_num(
                np.hstack([part.at(expressions, part.sides[0], state) for state in states]), posinf=0, neginf=0
            )
            residual, *moves = values / (rms(values.ravel()) or 1)
            blocks.append(
                np.array([move - residual * (residual @ move) / (residual @ residual or 1) for move in moves]).T
            )
    return np.vstack(blocks) if blocks else np.zeros((len(unknowns), len(unknowns)))


def _has_more_to_go_on(subject: Subject) -> bool:
    """Whether there is anything beyond the conditions that the fields need for themselves."""
    if not subject.can_count_conditions or subject.integrals or inner_conditions(subject):
        return True
    return surplus_in_time(subject) > 0 or (bool(subject.region.space) and Boundary(subject).surplus())


def warnings_about_unknowns(subject: Subject) -> Iterator[str]:
    problem, unknowns = subject.problem, subject.problem.constants
    if not (unknowns or subject.lacks_equations) or zero_solves_it(subject):
        return
    if not _has_more_to_go_on(subject):
        if unknowns:
            yield (
                f"Nothing determines the unknown {listed(unknowns)}: the problem has a solution for any value. "
                "Add measurements with observed(...), or one more condition."
            )
        else:
            yield (
                f"Nothing determines all of the fields {listed([f.name for f in problem.fields])}: there are fewer "
                "equations than fields. Add an equation, or measurements with observed(...)."
            )
    elif unknowns and all(unknown.start for unknown in unknowns):  # A start at 0 would hide the others' effects.
        effects = _effects(subject, unknowns)
        lengths = np.linalg.norm(effects, axis=0)
        if ignored := [u for u, length in zip(unknowns, lengths, strict=True) if length < 1e-12]:
            yield (
                f"Nothing determines the unknown {listed(ignored)}: no solution depends on it. "
                "Remove it, or give it a value."
            )
            return
        _, strengths, directions = np.linalg.svd(effects / lengths, full_matrices=False)
        if tied := [
            u
            for u, share in zip(unknowns, np.abs(directions[strengths < 1e-8]).sum(axis=0), strict=True)
            if share > 1e-4
        ]:
            yield (
                f"Nothing determines the unknowns {listed(tied)} each on its own: they act only together, as in a "
                "product or a ratio. Make that combination one unknown, or give one of them a value."
            )
