"""The kinds of term. A new one is a file in this folder, and its place in this list."""

from functools import lru_cache

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.terms.conditions import Conditions
from dbpinn_core.pde.terms.equations import Equations
from dbpinn_core.pde.terms.interfaces import JumpConditions
from dbpinn_core.pde.terms.measurements import Measurements
from dbpinn_core.pde.terms.term import Surveyed, Term
from dbpinn_core.pde.terms.totals import MeasuredTotals

KINDS: tuple[type[Term], ...] = (Equations, Conditions, Measurements, MeasuredTotals, JumpConditions)


def terms_of(problem: BoundProblem) -> list[Term]:
    return [term for kind in KINDS for term in kind.of(problem)]


@lru_cache(maxsize=32)
def survey(problem: BoundProblem) -> tuple[Surveyed, ...]:
    """Every residual on points that depend on no seed, the equations first: what scales and doubts are found from."""
    return tuple(surveyed for term in terms_of(problem) for surveyed in term.surveyed())
