"""A trained model at given points."""

import re
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr

from dbpinn_core.discretisation.model import Model
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.language.vocabulary import HIGHEST_ORDER
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.support.errors import InputError, unknown_name


def _derivative(form: Formulation, name: str) -> Expr:
    """Read a name such as u_xx or u_xt."""
    coordinates = dict(zip(form.region.names, form.region.coordinates, strict=True))
    any_coordinate = "|".join(map(re.escape, sorted(coordinates, key=len, reverse=True)))
    for quantity, expression in form.quantities.items():
        if match := re.fullmatch(rf"{re.escape(quantity)}_((?:{any_coordinate}){{1,{HIGHEST_ORDER}}})", name):
            return expression.diff(*(coordinates[c] for c in re.findall(any_coordinate, match[1])))
    examples = [f"{quantity}_{c * n}" for quantity in form.quantities for c in coordinates for n in (1, 2)]
    raise InputError(unknown_name("derivative", name, examples))


def predict_columns(
    model: Model, points: Mapping[str, ArrayLike], derivatives: Sequence[str], residual: bool
) -> dict[str, Array]:
    """The coordinates, every field and derived quantity, the named derivatives, and the equations' residuals."""
    form, names = model.form, model.form.region.names
    if missing := [name for name in names if name not in points]:
        raise InputError(f"the points lack the coordinate(s) {missing}.")
    try:
        rows = np.column_stack(
            [c.ravel() for c in np.broadcast_arrays(*(np.asarray(points[n], dtype=float) for n in names))]
        )
    except ValueError as error:
        raise InputError(f"the coordinates must be numbers, in arrays of one shape: {error}") from None
    if not len(rows):
        raise InputError("there are no points.")
    wanted = form.quantities | {name: _derivative(form, name) for name in derivatives}
    if residual:
        numbered = {f"residual_{number}": r for number, r in enumerate(form.residuals, 1)}
        wanted |= numbered if len(numbered) > 1 else {"residual": form.residuals[0]}
    if outside := int((~form.region.touches(rows)).sum()):
        warnings.warn(
            f"{outside} of {len(rows)} points lie outside the domain, where the model was not trained.", stacklevel=3
        )
    with trial_environment(tf32=False):
        values = model.evaluator(list(wanted.values()), rows)()
    if (is_too_late := ~model.reaches(rows)).any():
        values[:, is_too_late] = np.nan
        warnings.warn(
            f"{is_too_late.sum()} of {len(rows)} points lie beyond the time at which the march stopped, and get NaN.",
            stacklevel=3,
        )
    return dict(zip(names, rows.T, strict=True)) | dict(zip(wanted, values, strict=True))
