"""A problem: equations, condition terms and, optionally, a reference solution."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy

from dbpinn_core.definition.complex_parts import PARTS, is_complex, real_parts
from dbpinn_core.definition.conditions import DataFile, Observed, Pooled
from dbpinn_core.definition.encoding import encode
from dbpinn_core.definition.far_field import far_field_parts
from dbpinn_core.definition.interfaces import Interfaces, find_interfaces
from dbpinn_core.definition.locations import Condition, Location
from dbpinn_core.definition.overrides import read_overrides
from dbpinn_core.definition.point_sources import point_source_parts
from dbpinn_core.definition.region import Region
from dbpinn_core.definition.samples import Samples
from dbpinn_core.definition.shapes import Shape
from dbpinn_core.definition.standard_form import real_residuals, standard
from dbpinn_core.definition.stretches import find_stretches
from dbpinn_core.definition.symbols import TIME, Coordinate, Parameter, Unknown, as_residuals, fields_in
from dbpinn_core.definition.typeset import as_latex
from dbpinn_core.definition.vocabulary import check_local, check_names, check_symbols
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.names import checked_name

RESIDUAL, INTERFACE = "residual", "interface"
Solver = Callable[..., Mapping[str, Array]]
Part = Pooled | Samples | Observed
"""One mean squared error of a term: conditions, measurements, or draws from the reference."""


class Problem:
    """A differential equation with its conditions, written as SymPy mathematics in any units.

    Args:
        equations: `Eq`s of the fields. The residual loss is the sum of their mean squared errors.
        conditions: For each loss term, a condition or a list of them. Each term gets a weight of its own.
        exact: The exact solution of each field for which one is known. It is used only for scoring.
        reference: Instead of `exact`: `from_file(...)`, arrays by name (the coordinates, and fields or derived
            quantities), or a function that returns those. The function gets the parameters that it names.
        domain: A shape that the coordinates' box is cut to.
        holes: Shapes that are taken out.
        derived: Named expressions of the fields, for references, measurements and predictions.
        singular: For each field, a part known in closed form. With the setting `subtract_singular`,
            the network learns only the rest.
        name: Defaults to the name of the variable that holds the problem.
        revision: Raise it when the values that `reference` computes change, so that trials are new.
        time: The coordinate that is time, if it is not named `t`.
        inputs: Coordinates that are parameters, not space. One network then solves the problem for their whole
            ranges, whose ends are no boundary.
        scales: Replaces scales that `scaling: auto` would choose. By field, a size or (offset, size); by unknown,
            a size; by coordinate, the length over which the solution changes; by a term's name or "equation 1",
            what its residual is divided by. `dbpinn check` prints them all.

    Examples:
        >>> from sympy import Eq, pi, sin
        >>> from dbpinn import boundary, coordinates, field, on
        >>> x, t = coordinates(x=(0, 1), t=(0, 1))
        >>> u = field("u", x, t)
        >>> heat = Problem(
        ...     equations=[Eq(u.diff(t), u.diff(x, 2) / 10)],
        ...     conditions={"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, sin(pi * x)))},
        ... )
    """

    own_solver: Solver | None = None
    """For a built-in problem whose customary reference is coarse: a better one, which gives `l2re_own_solver`."""

    def __init__(
        self,
        *,
        equations: Sequence[Any],
        conditions: Mapping[str, Any],
        exact: Mapping[Any, Any] | None = None,
        reference: Solver | DataFile | Mapping[str, Any] | None = None,
        domain: Shape | None = None,
        holes: Sequence[Shape] = (),
        derived: Mapping[str, Any] | None = None,
        singular: Mapping[Any, Any] | None = None,
        name: str | None = None,
        revision: int = 0,
        time: Coordinate | None = None,
        inputs: Sequence[Coordinate] = (),
        scales: Mapping[Any, Any] | None = None,
    ) -> None:
        self.name, self.revision = name, revision
        self.equations = list(_flat(equations))
        typed = [as_residuals(equation, f"equation {i + 1}") for i, equation in enumerate(self.equations)]
        check_local(everything := sympy.Tuple(*_flat(typed)), "the equations")
        if any(fields_in(integral) for integral in everything.atoms(sympy.Integral)):
            raise InputError("an integral of a field is not supported in an equation. It may stand in a condition.")
        self.region = _region(fields_in(everything), domain, list(_flat(holes)), time, list(_flat(inputs)))
        self.residuals = [
            r for i, own in enumerate(typed) for r in real_residuals(own, self.region, f"equation {i + 1}")
        ]
        """Real and scalar, like `fields`: a complex field is two of them."""
        self.complex_names = [f.name for f in fields_in(everything) if is_complex(f)]
        self.fields = fields_in(sympy.Tuple(*(real_parts(f) for f in fields_in(everything))))
        self.derived = self._derived(derived or {}, fields_in(everything))
        self.quantities: dict[str, Any] = {f.name: f for f in self.fields} | self.derived
        self.exact, self.singular = self._by_field(exact, "exact"), self._by_field(singular, "singular")
        if exact and reference is not None:
            raise InputError("give `exact` or `reference`, not both.")
        self.reference: Solver | Samples | None = (
            reference if reference is None or callable(reference) else self._read(reference)
        )
        if not isinstance(conditions, Mapping) or not conditions or RESIDUAL in conditions:
            raise InputError(f"`conditions` must map one or more term names, other than '{RESIDUAL}', to conditions.")
        self.terms = {checked_name("term", k): self._parts(k, v) for k, v in conditions.items()}

        for where, expression in self._expressions():
            check_symbols(expression, where, self.fields, self.region)
        everything = sympy.Tuple(*(expression for _, expression in self._expressions()))
        self.unknowns = sorted(everything.atoms(Unknown), key=str)
        self.parameters = sorted(everything.atoms(Parameter), key=str)
        check_names([*self.region.coordinates, *self.fields, *self.unknowns, *self.parameters], self.derived)
        numbered = [f"equation {i + 1}" for i in range(len(self.residuals))]
        self.scales = read_overrides(
            scales, [*self.fields, *self.unknowns, *self.region.coordinates, *self.terms, *numbered]
        )
        if not self.region.is_finite:
            self.region = self._stretched()
        self.known_parts = self._known_parts()
        """By field, the closed form that takes out its point sources and its growth towards infinity."""
        # What cannot be handled or encoded is refused here, at the user's line.
        self.interfaces({})
        self.fingerprint  # noqa: B018

    def _derived(self, given: Mapping[str, Any], fields: Sequence[Any]) -> dict[str, Any]:
        derived: dict[str, Any] = {}
        for name, value in [*given.items(), *((f"{f.name}_abs", sympy.Abs(f)) for f in fields if is_complex(f))]:
            real, imaginary = real_parts(standard(sympy.sympify(value, strict=True), self.region))
            check_local(real, f"derived {checked_name('quantity', name)}")
            derived |= {name: real} if imaginary == 0 else {name + PARTS[0]: real, name + PARTS[1]: imaginary}
        return derived

    def _by_field(self, given: Mapping[Any, Any] | None, argument: str) -> dict[Any, Any]:
        result: dict[Any, Any] = {}
        for key, typed in (given or {}).items():
            value = standard(sympy.sympify(typed, strict=True), self.region)
            parts = dict(zip(real_parts(sympy.sympify(key)), real_parts(value), strict=True))
            if parts.pop(0, 0) != 0 or not parts or not set(parts) <= set(self.fields) or fields_in(value):
                raise InputError(
                    f"`{argument}` must map fields of the equations, {self.fields}, to closed forms: {key}. "
                    "Only a field with complex=True can have a complex one."
                )
            result |= parts
        return result

    def _read(self, source: Any) -> Samples:
        return Samples.read(source, self.region, self.quantities)

    def _parts(self, term: str, given: Any) -> list[Part]:
        parts: list[Part] = []
        for part in _flat(given):
            if isinstance(part, Observed):
                if part.source is None and not self.has_reference:
                    raise InputError(f"term '{term}': observed() needs a file, or a problem with a reference.")
                parts.append(part if part.source is None else self._read(part.source))
            else:
                members = list(_flat(part.conditions)) if isinstance(part, Pooled) else [part]
                parts.append(Pooled(tuple(self._condition(term, member) for member in members or [part])))
        if not parts:
            raise InputError(f"term '{term}' is empty. Give it a condition or remove it.")
        return parts

    def _condition(self, term: str, given: Any) -> Condition:
        if isinstance(given, sympy.Basic) and given.has(sympy.Integral):
            given = Location(everywhere=True).holds(given)
        if not isinstance(given, Condition):
            raise InputError(f"term '{term}' holds {given!r}, which is no condition. Write on(x=0).holds(Eq(u, 0)).")
        where = f"term '{term}', {given.location}"
        check_local(sympy.Tuple(*given.residuals), where)
        return Condition(given.location, tuple(real_residuals(given.residuals, self.region, where)))

    def _stretched(self) -> Region:
        region, conditions = self.region, [condition for _, condition in self.conditions()]
        starts = {unknown: unknown.numbers[0] for unknown in self.unknowns}
        stretches = find_stretches(region, self.residuals, conditions, self.values_of_parameters({}) | starts)
        for coordinate in (c for c in region.coordinates if c in self.scales and c.name in stretches):
            origin, length = self.scales[coordinate]
            stretches[coordinate.name] = stretches[coordinate.name][0] if origin is None else origin, length
        return Region.decode(region.encode(), stretches)

    def with_reference(self, file: DataFile) -> "Problem":
        other = copy.copy(self)
        other.reference = self._read(file)
        del other.fingerprint
        return other

    def _known_parts(self) -> dict[Any, Any]:
        conditions = [condition for _, condition in self.conditions()]
        near, far = (
            point_source_parts(self.region, self.residuals, conditions),
            far_field_parts(self.region, conditions),
        )
        return {field: near.get(field, 0) + far.get(field, 0) for field in near | far}

    def conditions(self) -> Iterator[tuple[str, Condition]]:
        for term, parts in self.terms.items():
            yield from ((term, c) for part in parts if isinstance(part, Pooled) for c in part.conditions)

    def _expressions(self) -> Iterator[tuple[str, Any]]:
        yield from ((f"equation {i + 1}", residual) for i, residual in enumerate(self.residuals))
        for term, condition in self.conditions():
            for expression in (*condition.residuals, condition.location.restriction):
                yield f"term '{term}', {condition.location}", expression
        for kind, group in (("derived", self.derived), ("exact", self.exact), ("singular", self.singular)):
            yield from ((f"{kind} {key}", expression) for key, expression in group.items())

    @property
    def has_reference(self) -> bool:
        return bool(self.exact) or self.reference is not None

    @property
    def has_observations(self) -> bool:
        return not all(isinstance(part, Pooled) for parts in self.terms.values() for part in parts)

    def values_of_parameters(self, given: Mapping[str, float]) -> dict[Any, Any]:
        return {p: sympy.Float(given.get(p.name, p.numbers[0])) for p in self.parameters}

    def solver_arguments(self, given: Mapping[str, float]) -> dict[str, float]:
        wanted = inspect.signature(self.reference).parameters if callable(self.reference) else ()
        return {p.name: float(v) for p, v in self.values_of_parameters(given).items() if p.name in wanted}

    def interfaces(self, parameters: Mapping[str, float]) -> Interfaces:
        """Where the equations jump or carry a load, and what holds across those places."""
        constants = self.values_of_parameters(parameters)
        return find_interfaces(self.region, tuple(residual.xreplace(constants) for residual in self.residuals))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the mathematics. Parts that a problem does not use are left out, so new ones change none."""
        definition = {
            "region": self.region.encode(),
            "equations": [encode(residual) for residual in self.residuals],
            "terms": [[name, [_encode_part(part) for part in parts]] for name, parts in self.terms.items()],
            "derived": {name: encode(value) for name, value in self.derived.items()},
            "exact": {key.name: encode(value) for key, value in self.exact.items()},
            "singular": {key.name: encode(value) for key, value in self.singular.items()},
            "reference": self.reference.encode() if isinstance(self.reference, Samples) else callable(self.reference),
            "revision": self.revision,
            "scales": {repr(key): value for key, value in self.scales.items()},
        }
        return digest({key: value for key, value in definition.items() if value})

    def __repr__(self) -> str:
        fields = ", ".join(map(str, self.fields))
        return f"<Problem{f' {self.name}' if self.name else ''} for {fields}, with the terms {', '.join(self.terms)}>"

    def _repr_latex_(self) -> str:
        return as_latex(self)


def draws_observations(problem: Problem) -> bool:
    """Whether each seed draws observations from the reference, as `observed()` without a file asks."""
    return any(isinstance(part, Observed) for parts in problem.terms.values() for part in parts)


def _region(
    fields: Sequence[Any], domain: Shape | None, holes: Sequence[Shape], time: Any, inputs: Sequence[Any]
) -> Region:
    if not fields:
        raise InputError("the equations must hold a field. Declare one with field('u', x, t).")
    coordinates = list(dict.fromkeys(c for f in sorted(fields, key=lambda f: -len(f.args)) for c in f.args))
    by_name = {c: c.name for c in coordinates} | {c.name: c.name for c in coordinates}
    for role, given in (("time", [] if time is None else [time]), ("inputs", inputs)):
        if strangers := [c for c in given if not isinstance(c, sympy.Basic | str) or c not in by_name]:
            raise InputError(f"`{role}` takes coordinates of the fields, {coordinates}, and {strangers[0]} is none.")
    if time is not None and by_name[time] in [by_name[c] for c in inputs]:
        raise InputError(f"{time} cannot be both the time and an input.")
    if time is not None and by_name[time] != TIME and TIME in by_name and TIME not in [by_name[c] for c in inputs]:
        raise InputError(f"the time is {time}, so no space coordinate may be named '{TIME}'. Rename it.")
    return Region(coordinates, domain, holes, TIME if time is None else by_name[time], [by_name[c] for c in inputs])


def _flat(items: Any) -> Iterator[Any]:
    if isinstance(items, list | tuple):
        for item in items:
            yield from _flat(item)
    else:
        yield items


def _encode_part(part: Part) -> Any:
    if isinstance(part, Pooled):
        return [[c.location.encode(), [encode(r) for r in c.residuals]] for c in part.conditions]
    return part.encode() if isinstance(part, Samples) else "observed"
