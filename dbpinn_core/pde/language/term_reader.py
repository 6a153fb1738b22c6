"""Check the parts that a user wrote for one term, and bring them to their standard form."""

from dataclasses import dataclass

import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.locations import Condition
from dbpinn_core.pde.language.standard_form import real_residuals, standard
from dbpinn_core.pde.language.totals import read_totals
from dbpinn_core.pde.language.vocabulary import check_local
from dbpinn_core.pde.statement.parts import MeasuredValues, Observed, Part
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.errors import InputError


@dataclass(frozen=True)
class TermReader:
    problem: Statement
    """Its region, quantities and reference are known. Its terms are not yet."""
    term: str

    def expression(self, written: Expr) -> Expr:
        check_local(written, f"term '{self.term}'")
        return standard(written, self.problem.region)

    def condition(self, written: Condition) -> Condition:
        where = f"term '{self.term}', {written.location}"
        check_local(sympy.Tuple(*written.residuals), where)
        return Condition(written.location, tuple(real_residuals(written.residuals, self.problem.region, where)))

    def observations(self, written: Observed) -> Part:
        problem = self.problem
        if isinstance(written.source, list | tuple):
            return read_totals(written.source, written.sigma, problem.region, self.term)
        if written.source is not None:
            samples = Samples.from_source(written.source, problem.region, problem.quantities, written.sigma)
            return MeasuredValues(samples)
        if not problem.has_reference:
            raise InputError(f"term '{self.term}': observed() needs a file, or a problem with a reference.")
        return written
