"""Conditions that ask for different values of one thing in one place."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import is_linear

_FEWEST_POINTS = 3
_DIFFERENT = 1e-3
"""As a share of the field's size."""


def _scaled(subject: Subject, condition: Surveyed, rows: Array) -> tuple[dict[object, Array], Array]:
    """A linear condition as Σ coefficient × slot + constant = 0, with coefficients whose squares sum to 1."""
    sized, scales = subject.magnitudes(condition, rows), subject.scales
    coefficients = sized.at(sized.slopes, rows, [0] * len(sized.slots)) * [[scales.typical(s)] for s in sized.slots]
    length = np.linalg.norm(coefficients / np.abs(coefficients).max(), axis=0) * np.abs(coefficients).max()
    return dict(zip(sized.slots, coefficients / length, strict=True)), sized.drive(scales) / length


def _clashes(subject: Subject, first: Surveyed, second: Surveyed) -> Array:
    """The rows of the first at which the second contradicts it."""
    assert first.location is not None and second.location is not None
    region = subject.region
    rows = first.rows[second.location.covers(region, first.rows)]
    # Where places of one dimension share less than that, they only touch: a corner, or the edge between two faces.
    if first.location.dimension(region) != second.location.dimension(region) or len(rows) < min(
        _FEWEST_POINTS, len(first.rows)
    ):
        return rows[:0]
    with np.errstate(all="ignore"):
        (a, constant_a), (b, constant_b) = _scaled(subject, first, rows), _scaled(subject, second, rows)
        cosine = sum((a[slot] * b[slot] for slot in a.keys() & b.keys()), np.zeros(len(rows)))
        return np.asarray(rows[(np.abs(cosine) > 1 - 1e-9) & (np.abs(constant_a - cosine * constant_b) > _DIFFERENT)])


def _fix(subject: Subject, narrow: Location, wide: Location) -> str:
    region, fix = subject.region, "Remove one, or narrow its place with .where(...)."
    if region.time is None and len(region.names) > 1 and len(narrow.fixed) == 1 and not (wide.fixed or wide.shape):
        name = narrow.fixed[0][0]
        return f"{fix} Or is {name} the time? boundary() counts it as space unless you say Problem(time={name})."
    return fix


def warnings_about_contradictions(subject: Subject) -> Iterator[str]:
    linear = [
        condition
        for condition in subject.conditions
        if len(condition.sides) == 1
        and is_linear(condition.residual)
        and not condition.residual.has(*subject.problem.unknowns)
    ]
    said = set()
    for first, second in permutations(linear, 2):
        pair = frozenset([(first.term, first.location), (second.term, second.location)])
        if pair in said or len(_clashes(subject, first, second)) < min(_FEWEST_POINTS, len(first.rows)):
            continue
        said.add(pair)
        narrow, wide = sorted(
            [first, second], key=lambda condition: not (condition.location and condition.location.fixed)
        )
        assert narrow.location is not None and wide.location is not None
        yield (
            f"Two conditions contradict each other: '{wide.term}', {wide.location}, and '{narrow.term}' give different "
            f"values {narrow.location}. {_fix(subject, narrow.location, wide.location)}"
        )
