"""Write out a problem's unknown laws, such as k(T), wherever they stand."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy import Expr

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.statement.laws import Law
from dbpinn_core.pde.statement.parts import Part
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.symbolic.symbols import Field, Parameter, field_function, fields_in

Meanings = Mapping[str, Callable[[Expr], Expr]]
"""By a law's name, what stands for it at a value of its argument."""


def _rewritten(written: Any, change: Callable[[Any], Any]) -> Any:
    """The user's equations, conditions or quantities, in whatever nesting, with each expression changed."""
    if isinstance(written, Part):
        return written.mapped(change)
    if isinstance(written, Mapping):
        return {key: _rewritten(value, change) for key, value in written.items()}
    if isinstance(written, list | tuple):
        return tuple(_rewritten(item, change) for item in written)
    return change(written) if isinstance(written, sympy.Basic | sympy.MatrixBase) else written


def laws_in(written: Any) -> list[Field]:
    """Each law once, applied to the first field that it takes."""
    found: list[Field] = []

    def note_fields(expression: Expr) -> Expr:
        found.extend(fields_in(expression))
        return expression

    _rewritten(written, note_fields)
    applied = [field for field in found if len(field.args) == 1 and isinstance(field.args[0], Field)]
    return list({law.name: law for law in reversed(applied)}.values())


def with_laws(written: Any, meanings: Meanings) -> Any:
    def is_law(node: Expr) -> bool:
        return isinstance(node, Field) and node.name in meanings

    def is_by_a_field(node: Expr) -> bool:
        return isinstance(node, sympy.Derivative) and isinstance(node.variables[0], Field)

    def written_out(expression: Expr) -> Expr:
        expression = expression.replace(is_law, lambda law: meanings[law.name](law.args[0]), simultaneous=False)
        return expression.replace(is_by_a_field, lambda derivative: derivative.doit())

    return _rewritten(written, written_out)


def as_plain_fields(applied: list[Field]) -> Meanings:
    """Each law as a field of its argument's coordinates, whose size can be found like that of any other."""

    def stand_in(law: Field) -> Callable[[Expr], Expr]:
        return lambda _: field_function(law.name)(*law.args[0].args)

    return {law.name: stand_in(law) for law in applied}


def sized_laws(applied: list[Field], with_plain_fields: Statement, values: Mapping[str, float]) -> tuple[Law, ...]:
    """Each law for the range of its argument at these values of the parameters."""
    scales = find_scales(bind(with_plain_fields, values))
    laws = []
    for law in applied:
        (argument,) = law.args
        middle = scales.offsets.get(argument.name, 0.0)
        size = scales.offsets.get(law.name) or scales.size(law)
        # Few digits, so that a trial's identity does not hang on a machine's rounding.
        laws.append(Law(law.name, argument, *(float(f"{n:.5g}") for n in (middle, scales.size(argument), size))))
    return tuple(laws)


_SIZES = ("middle", "reach", "size")


def _sizes_as_parameters(law: Law) -> dict[str, Any]:
    return {size: Parameter(f"{law.name}.{size}", getattr(law, size)) for size in _SIZES}


def with_open_sizes(laws: tuple[Law, ...]) -> Meanings:
    """Each law with parameters in the place of its range and its size."""
    return {law.name: replace(law, **_sizes_as_parameters(law)) for law in laws}


@dataclass(frozen=True)
class LawSizer:
    """Sizes a problem's laws anew when its parameters take other values than their defaults."""

    applied: list[Field]
    with_plain_fields: Statement
    with_open_sizes: Statement

    def sized(self, at_defaults: Statement, values: Mapping[str, float]) -> Statement:
        laws = sized_laws(self.applied, self.with_plain_fields, values)
        if laws == at_defaults.laws:
            return at_defaults
        numbers = {}
        for before, law in zip(at_defaults.laws, laws, strict=True):
            for size, parameter in _sizes_as_parameters(before).items():
                numbers[parameter] = sympy.Float(getattr(law, size))
        return replace(self.with_open_sizes.mapped(lambda expression: expression.xreplace(numbers)), laws=laws)
