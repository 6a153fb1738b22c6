"""What must hold across a surface for an equation to hold on it too, in the sense of distributions.

Whatever is differentiated across the surface must be continuous, except under each term's outermost derivative.
There, a jump [F] gives a delta function: on the surface φ = 0, ∂F/∂x holds [F]·φₓ·δ(φ). The equation's delta
functions must cancel. For div(k grad u) = 0 that makes u and the flux k ∂u/∂n continuous.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import sympy
from sympy import Expr

from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.slots import JUMPING, expanded
from dbpinn_core.symbolic.symbols import Coordinate, fields_in, is_trained

HALF = sympy.Symbol("± one half", real=True)
"""+1/2 on the positive side and −1/2 on the other. The jump of HALF·g is the mean of g over the two sides."""


def twin(coordinate: Coordinate) -> Expr:
    """The coordinate's value on the other side."""
    return sympy.Symbol(f"{coordinate.name} on the other side", real=True)


def summands(expression: Expr) -> list[Expr]:
    """With products multiplied out, as far as it takes to part derivatives and delta functions."""
    if expression.is_Add and expression.has(sympy.Derivative, sympy.DiracDelta):
        return [term for argument in expression.args for term in summands(argument)]
    if expression.is_Mul:
        return [sympy.Mul(*factors) for factors in product(*map(summands, expression.args))]
    return [expression]


def deltas_of(term: Expr) -> tuple[list[Expr], Expr]:
    """A summand's delta functions, and what they are multiplied by."""
    factors = sympy.Mul.make_args(term)
    deltas = [factor for factor in factors if isinstance(factor, sympy.DiracDelta)]
    strength = sympy.Mul(*(factor for factor in factors if factor not in deltas))
    if strength.has(sympy.DiracDelta) or any(len(delta.args) > 1 and delta.args[1] for delta in deltas):
        raise InputError(
            f"{term} is not supported: it holds a derivative, a power or a function of DiracDelta. If it comes from "
            "differentiating a jump twice, write that derivative with laplacian() or sympy.Derivative(...)."
        )
    return deltas, strength


class JumpConditions:
    """For the surface on which `level` is zero. `steps` has the two values of each step function that changes there."""

    def __init__(self, level: Expr, deltas: Sequence[Expr], steps: Mapping[Expr, tuple[float, float]]) -> None:
        self._level, self._deltas, self._steps = level, deltas, steps
        self._coordinates = sorted(level.atoms(Coordinate), key=str)

    def _steepness(self, level: Expr) -> Expr:
        return sympy.sqrt(sum(expanded(level.diff(c)) ** 2 for c in self._coordinates))

    def _crossings(self, derivative: Expr) -> list[tuple[Expr, Expr]]:
        """Each expression that this differentiates across the surface, with the coordinate. The outermost is last."""
        inner, found = derivative.expr, []
        for coordinate in sorted(derivative.variables, key=lambda c: c in self._coordinates):
            if coordinate in self._coordinates:
                found.append((inner, coordinate))
            inner = inner.diff(coordinate) if not inner.has(*JUMPING) else sympy.Derivative(inner, coordinate)
        return found

    def _continuous(self, expression: Expr) -> Iterator[Expr]:
        for derivative in sorted(expression.atoms(sympy.Derivative), key=str):
            yield from (inner for inner, _ in self._crossings(derivative))

    def _outermost(self, term: Expr) -> tuple[Expr, Expr]:
        derivatives = [f for f in sympy.Mul.make_args(term) if isinstance(f, sympy.Derivative) and self._crossings(f)]
        outer = max(derivatives, key=lambda d: len(list(self._continuous(d))), default=None)
        return outer, term if outer is None else term / outer

    def _mean(self, coefficient: Expr) -> Expr:
        """Of both sides, so that it takes no part in the jump."""
        jumping = [node for node in coefficient.atoms(*JUMPING) if not is_trained(node)]
        other = {node: node.xreplace({c: twin(c) for c in node.atoms(Coordinate)}) for node in jumping}
        return (coefficient + coefficient.xreplace(other)) / 2 if other else coefficient

    def _through_the_step(self, strength: Expr) -> Expr:
        """SymPy differentiates k(Heaviside) to k′(Heaviside)·δ. The mean of k′ over the step is the jump of k."""
        h = sympy.Dummy(real=True)
        ramp = strength.xreplace({node: a * h + b * (1 - h) for node, (a, b) in self._steps.items()})
        constant, varying = ramp.as_independent(h, as_Add=False)
        mean = sympy.integrate(sympy.nsimplify(varying, rational=True), (h, 0, 1)) if ramp.has(h) else varying
        if mean.has(sympy.Integral, sympy.Piecewise) and ramp.has(h):
            raise InputError(f"the jump in {strength} is not supported. Write the equation as div(k * grad(u)).")
        return constant * mean

    def _parts(self, residual: Expr) -> tuple[list[Expr], list[tuple[Expr, Expr]], Expr]:
        """What must be continuous; each outermost derivative's factor and flux; and the load on the surface."""
        continuous, fluxes, load = list[Expr](), list[tuple[Expr, Expr]](), sympy.S.Zero
        for term in summands(residual):
            deltas, rest = deltas_of(term)
            if len(deltas) == 1 and deltas[0] in self._deltas:
                load += self._through_the_step(rest) / self._steepness(deltas[0].args[0])
            if deltas:
                continue
            outer, rest = self._outermost(term)
            continuous += self._continuous(rest)
            if outer is not None:
                *inner, (flux, coordinate) = self._crossings(outer)
                continuous += [*self._continuous(outer.expr), *(expression for expression, _ in inner)]
                normal = expanded(self._level.diff(coordinate)) / self._steepness(self._level)
                fluxes.append((normal * self._mean(rest), flux))
        return continuous, fluxes, load

    def of(self, residuals: Sequence[Expr]) -> list[Expr]:
        """Expressions that must have the same value on both sides."""
        parts = [self._parts(residual) for residual in residuals]
        continuous = [e for expressions, _, _ in parts for e in expressions if fields_in(e)]
        balances = []
        for residual, (_, all_fluxes, load) in zip(residuals, parts, strict=True):
            fluxes = [(factor, flux) for factor, flux in all_fluxes if flux not in continuous]
            if load != 0 and not fluxes:
                raise InputError(f"{residual} = 0 has no derivative that could balance its DiracDelta.")
            if len(fluxes) == 1 and load == 0:
                balances.append(fluxes[0][1])
            elif fluxes:
                balances.append(sympy.Add(*(factor * flux for factor, flux in fluxes), HALF * load))
        return list(dict.fromkeys(expanded(e) for e in [*continuous, *balances] if fields_in(e)))
