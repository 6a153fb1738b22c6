"""Whether a reference contradicts its problem, as one does that was computed for other parameters.

Its derivatives come from polynomials that are fitted to the nearest points. Two degrees are fitted, and a residual
counts only if both give the same, so that a coarse or noisy reference is not blamed.
"""

from collections.abc import Iterator
from itertools import product
from math import factorial, prod

import numpy as np
import scipy

from dbpinn_core.pde.binding.reference import reference_samples, true_values
from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.symmetries import floating
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, slopes, with_slots

_TEST_POINTS = 10_000
_CENTRES = 24
_MOST_COORDINATES = 3
_NEIGHBOURS_A_COEFFICIENT = 4
_WRONG = 0.05
"""A residual above this share of its terms' sizes is a contradiction."""
_SMOOTH = 2e-3
"""A fit that misses a value by more than this share of the field's range has met a kink or noise, and says nothing."""
_AGREEMENT = 0.1
"""The two fits may differ by this share of the residual."""


class _LocalFits:
    def __init__(self, subject: Subject, reference: Samples) -> None:
        self._region, self._reference = subject.region, reference
        levels = np.array([len(np.unique(column)) for column in reference.points.T])
        self._spacing = np.ptp(reference.points, axis=0) / levels
        self._tree = scipy.spatial.KDTree(reference.points / self._spacing)

    def at(self, slots: tuple[Slot, ...], centres: Array, degree: int) -> Array:
        """(centre, slot). NaN where the nearest points do not determine a polynomial of this degree."""
        reference, coordinates = self._reference, self._region.coordinates
        powers = [p for p in product(range(degree + 1), repeat=len(coordinates)) if sum(p) <= degree]
        count = min(_NEIGHBOURS_A_COEFFICIENT * len(powers), len(reference.points))
        found = np.full((len(centres), len(slots)), np.nan)
        for centre, row in zip(centres, found, strict=True):
            distances, near = self._tree.query(centre / self._spacing, range(1, count + 1))
            radii = distances.max() * self._spacing
            basis = (((reference.points[near] - centre) / radii)[:, None] ** np.array(powers)).prod(axis=2)
            coefficients, _, rank, _ = np.linalg.lstsq(basis, reference.values[:, near].T, rcond=1e-9)
            left = np.abs(basis @ coefficients - reference.values[:, near].T).max(axis=0)
            if rank < len(powers) or (left > _SMOOTH * np.ptp(reference.values, axis=1) + 1e-12).any():
                continue
            for number, slot in enumerate(slots):
                orders = tuple(slot.along.count(coordinate) for coordinate in coordinates)
                coefficient = coefficients[powers.index(orders), reference.names.index(slot.field.name)]
                row[number] = coefficient * prod(map(factorial, orders)) / np.prod(radii**orders)
        return found


def _share_that_is_off(subject: Subject, part: Surveyed, fits: _LocalFits) -> float:
    """The residual of the reference, as a share of its terms' sizes. 0 if the fits cannot tell."""
    plain, slots = with_slots(part.residual.xreplace(true_values(subject.problem)))
    count, given = len(subject.region.names), (*part.given, *(slot.symbol for slot in slots))
    rows, inside = part.rows[:: max(1, len(part.rows) // _CENTRES)], subject.equations[0].rows[:_CENTRES]
    degree = max(len(slot.along) for slot in slots) + 2
    rough, fine = (np.hstack([rows, fits.at(slots, rows[:, :count], d)]) for d in (degree, degree + 2))
    of_slots = [plain.diff(slot.symbol) for slot in slots]
    residual, *factors = evaluate([plain, *of_slots], given, fine, limits=False)
    difference = residual - evaluate([plain], given, rough, limits=False)[0]
    typical = fits.at(slots, inside, degree)
    typical = typical[np.isfinite(typical).all(axis=1)]
    is_known = np.isfinite(difference)
    if is_known.mean() < 0.5 or len(typical) < _CENTRES / 2:
        return 0.0
    sizes = [np.sqrt(np.mean(v**2)) if slot.along else np.std(v) for slot, v in zip(slots, typical.T, strict=True)]
    off, unsure, scale = (np.median(np.abs(v[is_known])) for v in (residual, difference, sizes @ np.abs(factors)))
    return float(off / scale) if unsure < _AGREEMENT * off else 0.0


def warnings_about_the_reference(subject: Subject) -> Iterator[str]:
    """Yield a warning if the reference fails or contradicts the problem. A wrong `exact` was refused on loading."""
    problem = subject.problem
    if problem.reference is None:
        return
    try:
        reference = reference_samples(problem, _TEST_POINTS)
    except InputError:
        raise
    except Exception as error:  # The user's own solver may fail in any way.
        yield f"The reference function fails ({type(error).__name__}: {error!s:.120}), and so will each trial."
        return
    is_a_slice = not np.ptp(reference.points, axis=0).all()  # One time, line or point has no derivative across it.
    if is_a_slice or len(subject.region.names) > _MOST_COORDINATES or np.isnan(reference.values).any():
        return
    fits, unknown = _LocalFits(subject, reference), set(problem.unknowns) - set(true_values(problem))
    for number, part in enumerate([*subject.equations, *subject.conditions, *subject.unlocated], start=1):
        names = {slot.field.name for slot in slopes(part.residual)}
        is_arbitrary = part.kind != "equation" and names & set(floating(problem.written))
        if len(part.sides) > 1 or not names <= set(reference.names) or part.residual.has(*unknown) or is_arbitrary:
            continue
        with np.errstate(all="ignore"):
            share = _share_that_is_off(subject, part, fits)
        if share > _WRONG:
            what = f"equation {number}" if part.kind == "equation" else f"'{part.term}'"
            if part.location:
                what += f", {part.location}"
            yield (
                f"The reference does not satisfy {what}: it is off by {share:.0%} of the terms' size. Errors against "
                "it say nothing of a solution, and rank trials wrongly. Check its parameters, units and columns."
            )
            return
