"""The mathematics of a problem, in the form that all later stages read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from sympy import Expr, Float

from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.laws import Law
from dbpinn_core.pde.statement.parts import Change, Part
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.symbolic.symbols import Field, Parameter, Unknown

RESIDUAL = "residual"
INTERFACE = "interface"
"""These two are the names of the loss terms that dbpinn adds to the user's."""
Solver = Callable[..., Any]
Overrides = dict[Expr | str, tuple[float | None, float]]
"""By field, unknown, coordinate, term or "equation N": an offset if one is given, and a size."""


@dataclass(eq=False, repr=False)
class Statement:
    """Everything is real and scalar here: a complex field is two fields, and a vector equation several residuals."""

    region: Region
    fields: list[Field]
    unknowns: list[Unknown]
    parameters: list[Parameter]
    residuals: list[Expr]
    """Of the equations: left side less right side."""
    terms: dict[str, list[Part]]
    quantities: dict[str, Expr]
    """By name, the fields and what is derived from them."""
    exact: dict[Field, Expr]
    singular: dict[Field, Expr]
    reference: Solver | Samples | None
    scales: Overrides
    complex_names: list[str]

    laws: tuple[Law, ...] = field(default=(), kw_only=True)
    ansatz: dict[Field, Expr] = field(default_factory=dict, kw_only=True)
    """By field, its form. A field within that stands for the network's output for it."""
    own_solver: Solver | None = field(default=None, kw_only=True)
    """For a built-in problem whose customary reference is coarse: a better one, which gives `l2re_own_solver`."""

    def conditions(self) -> Iterator[tuple[str, Condition]]:
        """Yield each located condition, with the name of its term."""
        for term, parts in self.terms.items():
            for part in parts:
                yield from ((term, condition) for condition in part.located_conditions())

    def condition_residuals(self) -> Iterator[tuple[Location | None, Expr]]:
        """Yield the residuals of the conditions of every kind, each with its location if it has one."""
        for part in self.parts:
            if not part.is_observed:
                yield from part.expressions()

    def mapped(self, change: Change) -> "Statement":
        """Return the statement with each expression that training sees changed."""
        plain = Statement(**{entry.name: getattr(self, entry.name) for entry in fields(Statement)})
        return replace(
            plain,
            residuals=[change(residual) for residual in self.residuals],
            terms={name: [part.mapped(change) for part in parts] for name, parts in self.terms.items()},
            quantities={name: change(quantity) for name, quantity in self.quantities.items()},
            singular={key: change(part) for key, part in self.singular.items()},
            ansatz={key: change(form) for key, form in self.ansatz.items()},
        )

    def with_laws_sized(self, values: Mapping[str, float]) -> "Statement":
        """With its unknown laws spanning the ranges that these values of the parameters give their arguments."""
        return self

    @property
    def measurements(self) -> list[Samples]:
        """The measured values that belong to points."""
        return [samples for part in self.parts if (samples := part.measurements())]

    @property
    def has_measurements(self) -> bool:
        return any(part.is_measured for part in self.parts)

    @property
    def located_conditions(self) -> list[Condition]:
        """The conditions that hold on locations. To learn what all kinds ask, use `condition_residuals`."""
        return [condition for _, condition in self.conditions()]

    @property
    def has_unlocated_conditions(self) -> bool:
        """Whether `located_conditions` misses some, so that nothing may be concluded from what it lacks."""
        return any(part.is_unlocated for part in self.parts)

    @property
    def parts(self) -> list[Part]:
        return [part for parts in self.terms.values() for part in parts]

    @property
    def constants(self) -> list[Unknown]:
        """The unknowns that the user declared, without the coefficients of laws."""
        coefficients = {coefficient for law in self.laws for coefficient in law.coefficients}
        return [unknown for unknown in self.unknowns if unknown not in coefficients]

    @property
    def has_reference(self) -> bool:
        return bool(self.exact) or self.reference is not None

    @property
    def has_observations(self) -> bool:
        return any(part.is_observed for part in self.parts)

    @property
    def draws_observations(self) -> bool:
        """Whether each seed draws observations from the reference, as `observed()` without a file asks."""
        return any(part.is_drawn for part in self.parts)

    @property
    def defaults(self) -> dict[Parameter, Float]:
        return {parameter: Float(parameter.default) for parameter in self.parameters}
