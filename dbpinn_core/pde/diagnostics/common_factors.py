"""Whether fields can be multiplied by powers of one factor c, with every equation and condition still met.

With each field f multiplied by c^a(f), a residual R must become c^b(R)·R. At c = 1 that reads Σ a(f)·f·∂R/∂f = b(R)·R,
which is linear in the exponents a and b. So they are the null space of a matrix of values at arbitrary fields.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from dbpinn_core.pde.diagnostics.subject import Subject, listed
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import slopes, with_slots, without_fields

_POINTS = 24
_ROUNDING = 1e-8


def _changes(subject: Subject, part: Surveyed, rng: np.random.Generator) -> Array:
    """(point, field and then the residual): f·∂R/∂f for each field, and R. The largest is 1."""
    problem, (plain, slots) = subject.problem, with_slots(part.residual)
    rows = part.rows[np.arange(_POINTS) % len(part.rows)]
    at_slots = rng.uniform(0.5, 1.5, (_POINTS, len(slots))) * [subject.scales.typical(slot) for slot in slots]
    at_unknowns = np.tile([unknown.start or 1 for unknown in problem.unknowns], (_POINTS, 1))
    by_field = [
        sum(slot.symbol * slope for slot, slope in slopes(part.residual).items() if slot.field == field) + 0 * plain
        for field in problem.fields
    ]
    given = (*part.given, *(slot.symbol for slot in slots), *problem.unknowns)
    values = evaluate([*by_field, plain], given, np.hstack([rows, at_slots, at_unknowns]), limits=False).T
    values = values[np.isfinite(values).all(axis=1)]
    return np.asarray(values / (np.abs(values).max(initial=0) or 1))


def warnings_about_common_factors(subject: Subject) -> Iterator[str]:
    problem, rng = subject.problem, np.random.default_rng(0)
    driven = [part for part in subject.surveyed if without_fields(part.residual) != 0]
    if len(problem.fields) < 2 or problem.draws_observations or not driven:
        return
    changes = [_changes(subject, part, rng) for part in subject.surveyed]
    of_fields = np.vstack([values[:, :-1] for values in changes])
    of_residuals = scipy.linalg.block_diag(*(values[:, -1:] for values in changes))
    for exponents in scipy.linalg.null_space(np.hstack([of_fields, of_residuals]), rcond=_ROUNDING).T:
        scaled = {field: a for field, a in zip(problem.fields, exponents, strict=False) if abs(a) > 1e-6}
        # Fields that nothing drives are zero, whatever they are multiplied by.
        if len(scaled) > 1 and any(part.residual.has(*scaled) for part in driven):
            first = next(iter(scaled.values()))
            factors = [f"{field.name} by c^{a / first:.3g}".removesuffix("^1") for field, a in scaled.items()]
            yield (
                f"{listed([field.name for field in scaled])} are fixed only up to a common factor: multiply "
                f"{listed(factors)}, and every equation and condition still holds, for any c. Only combinations that c "
                "cancels from are determined. Fix one value, such as a field at one point or its integral."
            )
            return
