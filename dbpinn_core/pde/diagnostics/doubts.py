"""All the doubts about a problem."""

from functools import lru_cache

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.diagnostics.boundaries import doubts_about_the_boundary
from dbpinn_core.pde.diagnostics.common_factors import doubts_about_common_factors
from dbpinn_core.pde.diagnostics.contradictions import doubts_about_contradictions
from dbpinn_core.pde.diagnostics.flux_balance import doubts_about_the_balance
from dbpinn_core.pde.diagnostics.initial import doubts_about_time
from dbpinn_core.pde.diagnostics.narrow_features import doubts_about_narrow_features
from dbpinn_core.pde.diagnostics.shocks import doubts_about_shocks
from dbpinn_core.pde.diagnostics.structure import (
    doubts_about_lost_jumps,
    doubts_about_surplus_inside,
    doubts_about_zero,
)
from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.diagnostics.unknowns import doubts_about_unknowns
from dbpinn_core.pde.diagnostics.wrong_reference import doubts_about_the_reference

_CHECKS = (
    doubts_about_time,
    doubts_about_the_boundary,
    doubts_about_contradictions,
    doubts_about_zero,
    doubts_about_the_balance,
    doubts_about_lost_jumps,
    doubts_about_unknowns,
    doubts_about_surplus_inside,
    doubts_about_shocks,
    doubts_about_common_factors,
    doubts_about_the_reference,
)
_WITH_AN_ANSATZ = (doubts_about_contradictions, doubts_about_lost_jumps, doubts_about_the_reference)
"""The others count conditions, and cannot see those that an ansatz holds."""
_OF_SAMPLED_DATA = (doubts_about_zero, doubts_about_the_balance)
"""These judge the data by their values at points, and so would be misled by a narrow feature."""


@lru_cache(maxsize=64)
def find_doubts(problem: BoundProblem) -> tuple[str, ...]:
    """Each is a sentence that names a cause and a fix."""
    subject = Subject(problem)
    doubts = list(doubts_about_narrow_features(subject))
    misled = _OF_SAMPLED_DATA if doubts else ()
    for check in _WITH_AN_ANSATZ if problem.ansatz else _CHECKS:
        if check not in misled:
            doubts += check(subject)
    return tuple(dict.fromkeys(doubts))
