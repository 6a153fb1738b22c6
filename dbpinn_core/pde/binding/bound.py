"""A problem whose parameters are numbers. All that depends on their values is worked out from here on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sympy import Expr, Float, S, Symbol

from dbpinn_core.pde.binding.stretches import with_infinite_ranges_mapped
from dbpinn_core.pde.singularities.corner_modes import Mode, corner_modes
from dbpinn_core.pde.singularities.corners import corner_parts
from dbpinn_core.pde.singularities.far_field import far_field_parts
from dbpinn_core.pde.singularities.held_planes import with_reactions
from dbpinn_core.pde.singularities.interfaces import Interfaces, find_interfaces
from dbpinn_core.pde.singularities.point_sources import point_source_parts
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import Field


@dataclass(eq=False, repr=False)
class BoundProblem(Statement):
    written: Statement
    """The problem as its author wrote it."""
    values: dict[str, float]
    """Of its parameters, by name."""

    @cached_property
    def interfaces(self) -> Interfaces:
        """Where the equations jump or carry a load, and what holds across those places."""
        return find_interfaces(self.region, with_reactions(self))

    @cached_property
    def known_parts(self) -> dict[Field, Expr]:
        """By field, the closed form that takes out its point sources and its growth towards infinity.

        For a field with an ansatz, what that gives without the network: scales are found for the rest.
        """
        near = point_source_parts(self.region, self.residuals, self.located_conditions)
        far = far_field_parts(self.region, self.located_conditions)
        if clashes := [field.name for field in near if field in self.ansatz]:
            raise InputError(
                f"{clashes[0]} has a point source, and so can have no ansatz. Use hard_conditions instead."
            )
        of_ansatz = {field: form.xreplace(dict.fromkeys(self.fields, S.Zero)) for field, form in self.ansatz.items()}
        parts = {field: near.get(field, 0) + far.get(field, 0) for field in near | far}
        return parts | {
            field: part for field, part in of_ansatz.items() if part != 0 and not part.has(S.ComplexInfinity)
        }

    @cached_property
    def corners(self) -> dict[Field, Expr]:
        """By field, the singular part at its corners. A field that has another closed form has none."""
        return {field: part for field, part in corner_parts(self).items() if field not in self.known_parts}

    @cached_property
    def corner_modes(self) -> list[Mode]:
        """The singular shapes at the corners, if any points into the domain. Their amplitudes are not known."""
        return corner_modes(self)


@lru_cache(maxsize=64)
def _bind(problem: Statement, values: tuple[float, ...], starts: tuple[float, ...]) -> BoundProblem:
    constants = dict(zip(problem.parameters, map(Float, values), strict=True))
    restarted = {u: u.starting_at(start) for u, start in zip(problem.unknowns, starts, strict=True) if start != u.start}
    meanings: dict[Symbol, Expr] = {**constants, **restarted}
    by_name = dict(zip(map(str, [*problem.parameters, *problem.unknowns]), [*values, *starts], strict=True))
    numeric = problem.with_laws_sized(by_name).mapped(lambda expression: expression.xreplace(meanings))
    bound = BoundProblem(
        region=problem.region,
        fields=problem.fields,
        unknowns=[meanings.get(unknown, unknown) for unknown in problem.unknowns],
        parameters=[],
        residuals=numeric.residuals,
        terms=numeric.terms,
        quantities=numeric.quantities,
        exact={field: solution.subs(constants) for field, solution in problem.exact.items()},
        singular=numeric.singular,
        reference=problem.reference,
        scales={meanings.get(key, key): scale for key, scale in problem.scales.items()},
        complex_names=problem.complex_names,
        laws=numeric.laws,
        ansatz=numeric.ansatz,
        written=problem,
        values={parameter.name: float(value) for parameter, value in constants.items()},
    )
    bound.region = with_infinite_ranges_mapped(bound)
    return bound


def bind(problem: Statement, values: Mapping[str, float] | None = None) -> BoundProblem:
    """Put these values, or else their defaults, in the place of the parameters. One for an unknown is its start."""
    given = values or {}
    of_parameters = tuple(given.get(parameter.name, parameter.default) for parameter in problem.parameters)
    return _bind(problem, of_parameters, tuple(given.get(unknown.name, unknown.start) for unknown in problem.unknowns))
