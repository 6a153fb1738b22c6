"""The lid-driven cavity at a Reynolds number of 1000."""

from dbpinn_core import Problem
from dbpinn_core.problems.paper.cavity import Re, cavity
from dbpinn_core.problems.references.cavity import reference

REYNOLDS = 1000

cavity_1000 = Problem(
    equations=[equation.subs(Re, REYNOLDS) for equation in cavity.equations],
    conditions=cavity.terms,
    derived=cavity.derived,
    singular={field: part.subs(Re, REYNOLDS) for field, part in cavity.singular.items()},
    reference=lambda: reference(REYNOLDS),
)
