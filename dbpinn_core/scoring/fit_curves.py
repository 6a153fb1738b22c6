"""The numbers behind the picture of a fit: the measurements, and curves with their bands."""

import numpy as np

from dbpinn_core.estimation.assessment import Assessment
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.free_fields import free_fields
from dbpinn_core.scoring.snapshot import plane
from dbpinn_core.support.arrays import Array

_LINE_POINTS = 160
_MOST_LINES = 8


def _lines(problem: BoundProblem, points: Array, axis: int) -> Array:
    """Rows along one coordinate, through each place where there are measurements. None if those are scattered."""
    places = np.unique(np.where(np.arange(points.shape[1]) == axis, 0, points), axis=0)
    rows = np.repeat(places if len(places) <= _MOST_LINES else places[:0], _LINE_POINTS, axis=0)
    rows[:, axis] = np.resize(np.linspace(*problem.region.spans[axis].shown, _LINE_POINTS), len(rows))
    return rows[problem.region.touches(rows)] if len(rows) else rows


def _of_measured(assessment: Assessment, problem: BoundProblem, name: str, chosen: Array) -> dict[str, Array]:
    readings, points = assessment.readings, assessment.readings.points[chosen]
    axis = int(np.argmax([len(np.unique(column)) for column in points.T]))
    arrays = {"axis": np.array(axis), "points": points, "values": readings.values[chosen]}
    arrays |= {"misfits": assessment.model_misfits[chosen], "sigma": assessment.sigma[chosen]}
    if name in problem.quantities and len(rows := _lines(problem, points, axis)):
        (values,), (errors,) = assessment.band([problem.quantities[name]], rows)
        arrays |= {"rows": rows, "curve": values, "band": errors}
    return arrays


def _of_functions(assessment: Assessment, problem: BoundProblem) -> dict[str, dict[str, Array]]:
    """An unknown function of two or more coordinates is given on the plane of the first two."""
    region, functions = problem.region, {}
    inside = region.interior(4 * _LINE_POINTS, "sobol", np.random.default_rng(0))
    for field in free_fields(problem):
        rows = inside if len(field.args) == 1 else plane(region)[::7]
        (values,), (errors,) = assessment.band([field], rows)
        names = [coordinate.name for coordinate in field.args] if len(field.args) == 1 else list(region.names[:2])
        arguments = rows[:, [region.axis(name) for name in names]]
        functions[field.name] = {"of": np.array(names), "rows": arguments, "curve": values, "band": errors}
    for law in problem.laws:
        (argument, values), (_, errors) = assessment.band([law.argument, problem.quantities[law.name]], inside)
        functions[law.name] = {
            "of": np.array([law.argument.name]),
            "rows": argument[:, None],
            "curve": values,
            "band": errors,
        }
    return functions


def fit_curves(assessment: Assessment, problem: BoundProblem) -> dict[str, Array]:
    """Named `measured/<quantity>/<array>` and `function/<name>/<array>`. A band is one standard error."""
    quantities = assessment.readings.by_quantity.items()
    groups = {f"measured/{name}": _of_measured(assessment, problem, name, rows) for name, rows in quantities}
    groups |= {f"function/{name}": arrays for name, arrays in _of_functions(assessment, problem).items()}
    return {f"{group}/{key}": array for group, arrays in groups.items() for key, array in arrays.items()}
