"""The kinds of term. A new one is a file in this folder, and a line in this table."""

from functools import lru_cache

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.parts import MeasuredValues, Observed, Part, Pooled, Totals
from dbpinn_core.pde.statement.statement import INTERFACE, RESIDUAL
from dbpinn_core.pde.terms.conditions import Conditions
from dbpinn_core.pde.terms.equations import Equations
from dbpinn_core.pde.terms.interfaces import JumpConditions
from dbpinn_core.pde.terms.measurements import Measurements
from dbpinn_core.pde.terms.term import PartTerm, Surveyed, Term
from dbpinn_core.pde.terms.totals import MeasuredTotals

TERM_OF_PART: dict[type[Part], type[PartTerm]] = {
    Pooled: Conditions,
    MeasuredValues: Measurements,
    Observed: Measurements,
    Totals: MeasuredTotals,
}


def terms_of(problem: BoundProblem) -> list[Term]:
    """Return the terms in the order of the loss: the equations, the user's parts as written, the interfaces."""
    terms: list[Term] = [Equations(problem, RESIDUAL)]
    for name, parts in problem.terms.items():
        terms += [TERM_OF_PART[type(part)](problem, name, part) for part in parts]
    if problem.interfaces.surfaces:
        terms.append(JumpConditions(problem, INTERFACE))
    return terms


def unlocated_survey(problem: BoundProblem) -> list[Surveyed]:
    """Return the survey of those conditions of which only their terms know where they hold."""
    found: list[Surveyed] = []
    for term in terms_of(problem):
        if isinstance(term, PartTerm) and term.part.is_unlocated:
            found += term.surveyed()
    return found


@lru_cache(maxsize=32)
def survey(problem: BoundProblem) -> tuple[Surveyed, ...]:
    """Return every residual on points that depend on no seed, kind by kind. Scales and warnings come from these."""
    kinds = [Equations, *TERM_OF_PART.values(), JumpConditions]
    terms = sorted(terms_of(problem), key=lambda term: kinds.index(type(term)))
    return tuple(surveyed for term in terms for surveyed in term.surveyed())
