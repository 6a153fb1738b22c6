"""A score that needs no reference: normalised errors on points that training never saw.

An error e is divided by the size that it would have if nothing in it cancelled:

    scale = rms(e with all fields 0) + Σ over the derivatives d in e of rms(∂e/∂d) · size(d),

where size(d) is d's rms over the interior, and at least the field's spread over the matching powers of the
domain's lengths. So u = 0 scores about 1. The score is the rms over the terms.

Two kinds of field would mislead it. One that is zero throughout, as v is in a straight channel, has no size of its
own and takes the one that the problem's scales expect of it. One on a large offset, such as a temperature in
kelvin, counts by how much it varies.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.points import Points
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import expanded
from dbpinn_core.symbolic.symbols import Field

_POINTS = {"interior_points": 1024, "boundary_points": 128, "initial_points": 128, "observation_points": 128}
_SAME_FOR_ALL = {
    "seed": 0,
    "sampling": "uniform",
    "boundary_sampling": "uniform",
    "split_conditions": True,
    "periodic_inputs": False,
}
_VANISHES = 1e-2
"""A field that varies by less than this share of what was expected counts as zero."""
_LARGEST_OFFSET = 10
"""A field's size counts up to so many times its spread."""
_LARGEST_COEFFICIENT = 10
"""A point's terms count up to so many times the median point's."""


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.square(values).mean(axis=-1)))


@lru_cache(maxsize=256)
def _anatomy(residual: Expr, fields: tuple[Field, ...]) -> tuple[list[Expr], list[Expr]]:
    """The derivatives in a residual; and the residual, its value for zero fields, and its slope in each derivative."""
    residual = expanded(residual)
    names = {node: sympy.Dummy(real=True) for node in sorted(residual.atoms(sympy.Derivative) | set(fields), key=str)}
    plain = residual.xreplace(names)
    used = {name: node for node, name in names.items() if plain.has(name)}
    at_zero = plain.xreplace(dict.fromkeys(used, sympy.S.Zero))
    at_zero = sympy.S.Zero if at_zero.has(sympy.nan, sympy.zoo) else at_zero
    return list(used.values()), [residual, at_zero, *(plain.diff(name).xreplace(used) for name in used)]


class _Check:
    """The residuals of one set of points."""

    def __init__(self, model: Model, points: PointSet, calls: int) -> None:
        self.term, self.kind, self._points = points.term, points.kind, points
        parts = [_anatomy(residual, model.form.fields) for residual in points.residuals]
        self.derivatives = [derivatives for derivatives, _ in parts]
        outputs = [expression for _, expressions in parts for expression in expressions]
        sides = [np.vstack(points.sides)] if points.averaged else points.sides
        self._sides = [model.evaluator(outputs, side, points.given, calls) for side in sides]
        self._bounded = model.settings.scaling == "auto" and not points.averaged

    def ratios(self, sizes: Mapping[Expr, float]) -> Iterator[float]:
        first, *twins = (side() for side in self._sides)
        row = 0
        for derivatives in self.derivatives:
            errors, parts = first[row] - sum(twin[row] for twin in twins), first[row + 1 : row + 2 + len(derivatives)]
            factors = np.array([1, *(sizes[d] for d in derivatives)])
            if self._points.averaged:
                errors = errors.reshape(len(self._points.sides), -1).mean(axis=0)
            if self._bounded and (local := factors[1:] @ np.abs(parts[1:])).any():
                # Else a few points beside an axis would make the scale, and hide all the others.
                damping = np.maximum(1, local / (_LARGEST_COEFFICIENT * np.median(local[local > 0])))
                errors, parts = errors / damping, parts / damping
            scale = _rms(parts) @ factors
            yield _rms(errors) / scale if scale != 0 else 1.0
            row += 2 + len(derivatives)


class HeldOut:
    """Gives a model's held-out score. `calls` is about how often it will be asked."""

    def __init__(self, model: Model, problem: BoundProblem, calls: int) -> None:
        settings = model.settings.model_copy(update=_POINTS | _SAME_FOR_ALL)
        sets = Points(problem, formulate(problem, settings), settings, held_out=True).sets
        self._problem = problem
        # Half a wave across the domain is the least that a field varies by. Unscaled trials keep the older 1.
        self._waves = np.pi if model.settings.scaling == "auto" else 1
        self._checks = [_Check(model, points, calls) for points in sets]
        used = (d for check in self._checks for derivatives in check.derivatives for d in derivatives)
        self._derivatives = list(dict.fromkeys([*problem.fields, *used]))
        self._inside = model.evaluator(self._derivatives, sets[0].sides[0], calls=calls)

    @property
    def observed_terms(self) -> set[str]:
        """The names of the terms of measurements."""
        return {check.term for check in self._checks if check.kind == "observed"}

    def _of_fields(self, values: Mapping[Expr, Array]) -> tuple[dict[Expr, float], dict[Expr, float]]:
        """Each field's size, and its spread."""
        fields = self._problem.fields
        sizes, spreads = {f: float(_rms(values[f])) for f in fields}, {f: float(values[f].std()) for f in fields}
        if len(fields) == 1 and not sizes[fields[0]] > _LARGEST_OFFSET * spreads[fields[0]]:
            return sizes, spreads
        scales = find_scales(self._problem)
        realised = min(1, max(spreads[f] / scales.size(f) for f in fields))
        for field in fields:
            sizes[field] = min(sizes[field], _LARGEST_OFFSET * max(spreads[field], scales.size(field)))
            if spreads[field] < _VANISHES * (expected := realised * scales.size(field)):
                sizes[field], spreads[field] = max(sizes[field], expected), expected
        return sizes, spreads

    def _sizes(self) -> dict[Expr, float]:
        values, region = dict(zip(self._derivatives, self._inside(), strict=True)), self._problem.region
        lengths = dict(zip(region.coordinates, region.lengths / self._waves, strict=True))
        sizes, spreads = self._of_fields(values)
        for d in (d for d in self._derivatives if isinstance(d, sympy.Derivative)):
            sizes[d] = max(float(_rms(values[d])), spreads[d.expr] / np.prod([lengths[v] for v in d.variables]))
        return sizes

    def _squares(self) -> dict[str, float]:
        squares: dict[str, list[float]] = defaultdict(list)
        with np.errstate(all="ignore"):
            sizes = self._sizes()
            for check in self._checks:
                squares[check.term] += [ratio**2 for ratio in check.ratios(sizes)]
        return {term: float(np.mean(values)) for term, values in squares.items()}

    def metrics(self) -> dict[str, float]:
        """Return the score as `held_out`, and that of each term as `held_out.<term>`."""
        squares = self._squares()
        by_term = {f"held_out.{term}": float(np.sqrt(square)) for term, square in squares.items()}
        return {"held_out": float(np.sqrt(np.mean(list(squares.values()))))} | by_term
