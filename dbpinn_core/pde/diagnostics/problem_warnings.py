"""All the warnings about a problem."""

from functools import lru_cache

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.diagnostics.boundaries import warnings_about_the_boundary
from dbpinn_core.pde.diagnostics.common_factors import warnings_about_common_factors
from dbpinn_core.pde.diagnostics.contradictions import warnings_about_contradictions
from dbpinn_core.pde.diagnostics.flux_balance import warnings_about_the_balance
from dbpinn_core.pde.diagnostics.initial import warnings_about_time
from dbpinn_core.pde.diagnostics.narrow_features import warnings_about_narrow_features
from dbpinn_core.pde.diagnostics.shocks import warnings_about_shocks
from dbpinn_core.pde.diagnostics.structure import (
    warnings_about_lost_jumps,
    warnings_about_surplus_inside,
    warnings_about_zero,
)
from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.diagnostics.unknowns import warnings_about_unknowns
from dbpinn_core.pde.diagnostics.wrong_reference import warnings_about_the_reference

_CHECKS = (
    warnings_about_time,
    warnings_about_the_boundary,
    warnings_about_contradictions,
    warnings_about_zero,
    warnings_about_the_balance,
    warnings_about_lost_jumps,
    warnings_about_unknowns,
    warnings_about_surplus_inside,
    warnings_about_shocks,
    warnings_about_common_factors,
    warnings_about_the_reference,
)
_WITH_AN_ANSATZ = (warnings_about_contradictions, warnings_about_lost_jumps, warnings_about_the_reference)
"""The others count conditions, and cannot see those that an ansatz holds."""
_OF_SAMPLED_DATA = (warnings_about_zero, warnings_about_the_balance)
"""These judge the data by their values at points, and so would be misled by a narrow feature."""


@lru_cache(maxsize=64)
def find_warnings(problem: BoundProblem) -> tuple[str, ...]:
    """Return the warnings about a problem. Each is a sentence or two that names a cause and a fix."""
    subject = Subject(problem)
    warnings = list(warnings_about_narrow_features(subject))
    misled = _OF_SAMPLED_DATA if warnings else ()
    for check in _WITH_AN_ANSATZ if problem.ansatz else _CHECKS:
        if check not in misled:
            warnings += check(subject)
    return tuple(dict.fromkeys(warnings))
