"""A problem: equations, condition terms and, optionally, a reference solution."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Eq, Expr

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.shapes import Shape
from dbpinn_core.pde.language.conditions import as_parts, flat
from dbpinn_core.pde.language.laws import LawSizer, as_plain_fields, laws_in, sized_laws, with_laws, with_open_sizes
from dbpinn_core.pde.language.overrides import read_overrides
from dbpinn_core.pde.language.standard_form import real_residuals, standard
from dbpinn_core.pde.language.term_reader import TermReader
from dbpinn_core.pde.language.typeset import as_latex
from dbpinn_core.pde.language.vocabulary import check_local, check_names, check_symbols
from dbpinn_core.pde.statement.parts import Part
from dbpinn_core.pde.statement.samples import DataFile, Samples
from dbpinn_core.pde.statement.statement import RESIDUAL, Solver, Statement
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.names import checked_name
from dbpinn_core.symbolic.complex_parts import PARTS, is_complex, real_parts
from dbpinn_core.symbolic.encoding import encode
from dbpinn_core.symbolic.symbols import TIME, Coordinate, Field, Parameter, Unknown, as_residuals, fields_in


class Problem(Statement):
    """A differential equation with its conditions, written as SymPy mathematics in any units.

    Args:
        equations: `Eq`s of the fields. The residual loss is the sum of their mean squared errors.
        conditions: For each loss term, a condition or a list of them. Each term gets a weight of its own.
        exact: The exact solution of each field for which one is known. It is used only for scoring.
        reference: Instead of `exact`: `from_file(...)`, arrays by name (the coordinates, and fields or derived
            quantities), or a function that returns those. The function gets the parameters that it names.
            If it names coordinates, as in `lambda x, t: ...`, it gets arrays of test points, and returns the
            fields' values there.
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
        scales: Replaces scales that `scaling: auto` would choose. By field or law, a size or (offset, size); by
            unknown, a size; by coordinate, the length over which the solution changes; by a term's name or
            "equation 1", what its residual is divided by. `dbpinn check` prints them all.
        ansatz: For each field, a form that has its conditions built in, as in `{u: 20 + x * (1 - x) * u}`. The field on
            the right stands for what the network learns. Conditions that the form meets get no loss term.

    Examples:
        >>> from sympy import Eq, pi, sin
        >>> from dbpinn import boundary, coordinates, field, on
        >>> x, t = coordinates(x=(0, 1), t=(0, 1))
        >>> u = field("u", x, t)
        >>> heat = Problem(
        ...     equations=[Eq(u.diff(t), u.diff(x, 2) / 10)],
        ...     conditions={"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, sin(pi * x)))},
        ... )
        >>> heat
        <Problem for u(x, t), with the terms ends, start>
    """

    def __init__(
        self,
        *,
        equations: Sequence[Eq | Expr],
        conditions: Mapping[str, Any] | None = None,
        exact: Mapping[Field, Expr] | None = None,
        reference: Solver | DataFile | Mapping[str, Any] | None = None,
        domain: Shape | None = None,
        holes: Sequence[Shape] = (),
        derived: Mapping[str, Expr] | None = None,
        singular: Mapping[Field, Expr] | None = None,
        name: str | None = None,
        revision: int = 0,
        time: Coordinate | None = None,
        inputs: Sequence[Coordinate] = (),
        scales: Mapping[Expr, float | tuple[float, float]] | None = None,
        ansatz: Mapping[Field, Expr] | None = None,
    ) -> None:
        self.name, self.revision = name, revision
        self.equations = list(flat(equations))
        conditions = {} if conditions is None else conditions
        if not isinstance(conditions, Mapping) or not (conditions or ansatz) or RESIDUAL in conditions:
            raise InputError(f"`conditions` must map one or more term names, other than '{RESIDUAL}', to conditions.")
        terms = {checked_name("term", term): as_parts(term, given) for term, given in conditions.items()}
        self._law_sizer: LawSizer | None = None
        if applied := laws_in([equations, terms]):
            written = {"equations": equations, "conditions": terms, "derived": derived}
            others = {"exact": exact, "reference": reference, "domain": domain, "holes": holes}
            others |= {"time": time, "inputs": inputs}
            self._size_laws(applied, written, others, scales or {}, {"singular": singular, "ansatz": ansatz})
            derived = {law.name: law for law in applied} | dict(derived or {})
            equations, terms, derived = with_laws([equations, terms, derived], {law.name: law for law in self.laws})
            scales = {key: scale for key, scale in (scales or {}).items() if key not in applied}
        typed = [as_residuals(equation, f"equation {i + 1}") for i, equation in enumerate(flat(equations))]
        check_local(everything := sympy.Tuple(*flat(typed)), "the equations")
        if any(fields_in(integral) for integral in everything.atoms(sympy.Integral)):
            raise InputError("an integral of a field is not supported in an equation. It may stand in a condition.")
        self.region = _region(fields_in(everything), domain, list(flat(holes)), time, list(flat(inputs)))
        self.residuals = [
            r for i, parts in enumerate(typed) for r in real_residuals(parts, self.region, f"equation {i + 1}")
        ]
        everything += tuple(_fields_of_conditions(terms, self.region))
        self.complex_names = [f.name for f in fields_in(everything) if is_complex(f)]
        self.fields = fields_in(sympy.Tuple(*(real_parts(f) for f in fields_in(everything))))
        self.derived = self._derived(derived or {}, fields_in(everything))
        self.quantities = {f.name: f for f in self.fields} | self.derived
        self.exact, self.singular = self._by_field(exact, "exact"), self._by_field(singular, "singular")
        self.ansatz = self._ansatz(ansatz or {})
        if exact and reference is not None:
            raise InputError("give `exact` or `reference`, not both.")
        self.reference = reference if reference is None or callable(reference) else self._read(reference)
        self.terms = {term: [part.read(TermReader(self, term)) for part in parts] for term, parts in terms.items()}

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
        self._refuse_what_is_not_supported()

    def _size_laws(
        self,
        applied: list[Field],
        written: dict[str, Any],
        others: dict[str, Any],
        scales: Mapping[Expr, Any],
        closed_forms: dict[str, Any],
    ) -> None:
        """A law's range and size are those that it has in the same problem with a plain field in its place."""
        plain = as_plain_fields(applied)
        of_plain = {with_laws(key, plain): scale for key, scale in scales.items()}
        stand_in = Problem(**with_laws(written, plain), **others, scales=of_plain)
        self.laws = sized_laws(applied, stand_in, {})
        if stand_in.parameters or stand_in.unknowns:
            derived = {law.name: law for law in applied} | dict(written["derived"] or {})
            with_open_laws = with_laws(written | {"derived": derived}, with_open_sizes(self.laws))
            self._law_sizer = LawSizer(applied, stand_in, Problem(**with_open_laws, **others, **closed_forms))

    def with_laws_sized(self, values: Mapping[str, float]) -> Statement:
        return self._law_sizer.sized(self, values) if self._law_sizer else self

    def _refuse_what_is_not_supported(self) -> None:
        """Each of these is worked out when first asked for. Asking now lets an error name the user's line."""
        trial = bind(self)
        _ = trial.known_parts, trial.interfaces, self.fingerprint

    def _derived(self, given: Mapping[str, Expr], fields: Sequence[Field]) -> dict[str, Expr]:
        derived: dict[str, Expr] = {}
        for name, value in [*given.items(), *((f"{f.name}_abs", sympy.Abs(f)) for f in fields if is_complex(f))]:
            real, imaginary = real_parts(standard(sympy.sympify(value, strict=True), self.region))
            check_local(real, f"derived {checked_name('quantity', name)}")
            derived |= {name: real} if imaginary == 0 else {name + PARTS[0]: real, name + PARTS[1]: imaginary}
        return derived

    def _by_field(self, given: Mapping[Field, Expr] | None, argument: str) -> dict[Field, Expr]:
        result: dict[Field, Expr] = {}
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

    def _ansatz(self, given: Mapping[Field, Expr]) -> dict[Field, Expr]:
        forms = {key: standard(sympy.sympify(form, strict=True), self.region) for key, form in given.items()}
        for key, form in forms.items():
            if key not in self.fields or not form.has(key) or form.has(sympy.Derivative, sympy.Integral):
                raise InputError(
                    f"`ansatz` must map real fields, {self.fields}, each to a form that holds the field itself, for "
                    f"what the network learns, and no derivative or integral: {key}."
                )
            check_local(form, f"the ansatz of {key}")
        return forms

    def _read(self, source: Any) -> Samples:
        return Samples.from_source(source, self.region, self.quantities)

    def with_reference(self, file: DataFile) -> "Problem":
        other = copy.copy(self)
        other.reference = self._read(file)
        del other.fingerprint
        return other

    def _expressions(self) -> Iterator[tuple[str, Expr]]:
        yield from ((f"equation {i + 1}", residual) for i, residual in enumerate(self.residuals))
        for term, parts in self.terms.items():
            for part in parts:
                for location, expression in part.expressions():
                    yield (f"term '{term}', {location}" if location else f"term '{term}'"), expression
        for term, condition in self.conditions():
            yield f"term '{term}', {condition.location}", condition.location.restriction
        groups: dict[str, Any] = {
            "derived": self.derived,
            "exact": self.exact,
            "singular": self.singular,
            "ansatz": self.ansatz,
        }
        for kind, group in groups.items():
            yield from ((f"{kind} {key}", expression) for key, expression in group.items())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the mathematics. Parts that a problem does not use are left out, so new ones change none."""
        definition = {
            "region": self.region.encode(),
            "equations": [encode(residual) for residual in self.residuals],
            "terms": [[name, [part.encode() for part in parts]] for name, parts in self.terms.items()],
            "derived": {name: encode(value) for name, value in self.derived.items()},
            "exact": {key.name: encode(value) for key, value in self.exact.items()},
            "singular": {key.name: encode(value) for key, value in self.singular.items()},
            "ansatz": {key.name: encode(value) for key, value in self.ansatz.items()},
            "reference": self.reference.encode() if isinstance(self.reference, Samples) else callable(self.reference),
            "revision": self.revision,
            "scales": {repr(key): value for key, value in self.scales.items()},
        }
        return digest({key: value for key, value in definition.items() if value})

    def __repr__(self) -> str:
        fields = ", ".join(map(str, self.fields))
        return f"<Problem{f' {self.name}' if self.name else ''} for {fields}, with the terms {', '.join(self.terms)}>"

    def _repr_latex_(self) -> str:
        return as_latex(self, self.equations)


def _region(
    fields: Sequence[Field],
    domain: Shape | None,
    holes: Sequence[Shape],
    time: Coordinate | None,
    inputs: Sequence[Coordinate],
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


def _fields_of_conditions(terms: Mapping[str, Sequence[Part]], region: Region) -> list[Field]:
    """A field may stand in conditions alone, as an inlet's history does, if it lacks some coordinate."""
    found = sympy.Tuple()
    for part in flat(list(terms.values())):
        if not part.is_observed:
            found += tuple(expression for _, expression in part.expressions())
    return [field for field in fields_in(found) if set(field.args) < set(region.coordinates)]
