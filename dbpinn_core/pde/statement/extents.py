"""Where each field lives. Masks of 0 and 1 in the equations can confine one to a part of the domain."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy

from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import JUMPING, slopes
from dbpinn_core.symbolic.symbols import Field

_POINTS = 256


def lives(problem: Statement, field: Field, points: Array) -> Array:
    """For each point, whether the field has a say in any equation there. A mask that is 0 takes its say away."""
    coordinates = problem.region.coordinates
    factors = [slope for r in problem.residuals for slot, slope in slopes(r).items() if slot.field == field]
    is_masked = factors and all(factor.has(*JUMPING) for factor in factors)
    if not is_masked or field.args != coordinates:
        return np.ones(len(points), dtype=bool)
    others = sorted(sympy.Tuple(*factors).free_symbols - set(coordinates), key=str)
    arbitrary = np.tile(np.linspace(0.6, 0.9, len(others)), (len(points), 1))
    values = evaluate(factors, (*coordinates, *others), np.hstack([points, arbitrary]), limits=False)
    return np.asarray((values != 0).any(axis=0))


@lru_cache(maxsize=64)
def confined_fields(problem: Statement) -> tuple[Field, ...]:
    """Those that live on a part of the domain only. Elsewhere nothing determines them, and nothing is scored."""
    if not sympy.Tuple(*problem.residuals).has(*JUMPING):
        return ()
    points = problem.region.interior(_POINTS, "sobol", np.random.default_rng(0))
    return tuple(field for field in problem.fields if not lives(problem, field, points).all())


def where_fields_live(problem: Statement, samples: Samples) -> Samples:
    confined = [field for field in confined_fields(problem) if field.name in samples.names]
    if not confined:
        return samples
    values = samples.values.copy()
    for field in confined:
        values[samples.names.index(field.name), ~lives(problem, field, samples.points)] = np.nan
    return replace(samples, values=values)
