"""What the network's outputs and the trained constants mean in the user's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr

from dbpinn_core.symbolic.slots import Slot
from dbpinn_core.symbolic.symbols import Field, Unknown


@dataclass(frozen=True, eq=False)
class Scales:
    """All by name. What is not listed has the offset 0 and the size 1."""

    offsets: Mapping[str, float]
    sizes: Mapping[str, float]
    """A field is its offset plus its size times the network's output. An unknown moves by its size."""
    rates: Mapping[str, float]
    """For each coordinate, the factor by which a derivative with respect to its input is expected to grow."""

    def offset(self, slot: Slot) -> float:
        return 0.0 if slot.along else self.offsets.get(slot.field.name, 0.0)

    def size(self, field: Field) -> float:
        return self.sizes.get(field.name, 1.0)

    def unshifted(self, fields: Sequence[Field]) -> "Scales":
        """These fields lose their offsets, and their sizes grow to cover the same values."""
        names = [field.name for field in fields]
        sizes = {name: self.sizes.get(name, 1.0) + abs(self.offsets.get(name, 0.0)) for name in names}
        return Scales({**self.offsets, **dict.fromkeys(names, 0.0)}, {**self.sizes, **sizes}, self.rates)

    def typical(self, slot: Slot, rates: Mapping[str, float] | None = None) -> float:
        """How far a value or a derivative is expected to vary."""
        return self.size(slot.field) * math.prod(
            (self.rates if rates is None else rates).get(c.name, math.pi) for c in slot.along
        )

    def value_of(self, unknown: Unknown) -> Expr:
        """The unknown's value, where its symbol stands for the trained number. That starts at 0."""
        start, (low, high) = unknown.start, unknown.bounds
        if low is not None and high is not None:
            middle, half = (low + high) / 2, (high - low) / 2
            return middle + half * sympy.tanh(unknown + math.atanh((start - middle) / half))
        if (bound := low if high is None else high) is not None:
            return bound + (start - bound) * sympy.exp(_LOGARITHM_RATE * unknown)
        return start + self.size(unknown) * unknown

    def values_of(self, unknowns: Sequence[Unknown], trained: Sequence[float]) -> list[float]:
        return [float(self.value_of(u).xreplace({u: sympy.Float(v)})) for u, v in zip(unknowns, trained, strict=True)]

    def encode(self) -> dict[str, Any]:
        return {"offsets": dict(self.offsets), "sizes": dict(self.sizes), "rates": dict(self.rates)}


_LOGARITHM_RATE = 2
"""A start is often ten times off. At this rate, that is a move of about 1, as it is for the network's parameters."""

UNSCALED = Scales({}, {}, {})
