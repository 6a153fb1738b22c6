"""Read the file in which someone else's solver answers, and score it."""

import re
import tempfile
from pathlib import Path

import numpy as np
import scipy
import sympy

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.data.headers import NoHeaderError, with_complex_parts
from dbpinn_core.pde.data.tables import LARGEST_FILE, read_columns
from dbpinn_core.pde.data.text import read_text
from dbpinn_core.scoring.errors import Judge, constant_errors
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import with_slots

_OWN_METRICS = ("l2re", "error", "mae")
_NOT_FINITE = re.compile(r"(?i)[-+]?\b(inf|infinity|nan|na)\b")
_STANDS_FOR_NAN = 1e300
# A program may round a coordinate as it prints it: by a share of its range, plus a share of its largest value.
_ROUNDING_OF_RANGE = 1e-3
_ROUNDING_OF_SIZE = 1e-5


def _columns(path: Path, names: list[str]) -> dict[str, Array]:
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return with_complex_parts({name: np.ravel(values) for name, values in arrays.items()}, names)
    # Readers of tables refuse an infinity, and take a first row of NaN for units. Here both are results.
    text = _NOT_FINITE.sub(repr(_STANDS_FOR_NAN), read_text(path, LARGEST_FILE))
    with tempfile.NamedTemporaryFile("w", suffix=".csv", encoding="utf-8") as copy:
        copy.write(text)
        copy.flush()
        try:
            columns = read_columns(Path(copy.name), (), names, gaps=True)
        except NoHeaderError:
            raise InputError(
                f"its answer starts with {text[:80]!r}, and needs a header with column names from: {', '.join(names)}."
            ) from None
        except InputError as error:
            raise InputError(str(error).replace(copy.name, str(path))) from None
    return {name: np.where(values == _STANDS_FOR_NAN, np.nan, values) for name, values in columns.items()}


def _rows_of_points(given: dict[str, Array], points: dict[str, Array]) -> Array:
    """Return, for each test point, the row of an answer that has its coordinates. `given` may lack some of them."""
    rows, wanted = (np.column_stack([columns[name] for name in given]).real for columns in (given, points))
    ranges, sizes = np.ptp(wanted, axis=0), np.abs(wanted).max(axis=0)
    slack = _ROUNDING_OF_RANGE * ranges + _ROUNDING_OF_SIZE * sizes + np.finfo(float).tiny
    fits = np.abs(rows - wanted) <= slack
    if len(given) == len(points) and np.isfinite(rows).all():
        distances, nearest = scipy.spatial.KDTree(rows / slack).query(wanted / slack, p=np.inf)
        is_one_each = len(np.unique(nearest)) == len(np.unique(wanted, axis=0))
        if is_one_each and distances.max() <= 1:
            return np.asarray(nearest)
    if fits.all():
        return np.arange(len(rows))
    row = int(np.argmin(fits.all(axis=1)))
    raise InputError(
        f"its answer is not at the test points: row {row + 1} has {', '.join(given)} = {rows[row].tolist()}, and that "
        f"point {wanted[row].tolist()}. Keep the points' order, or give all their coordinates in full."
    )


class Answers:
    """Without a problem, an answer is the solver's own metrics. With one, whatever it says of its error is ignored."""

    def __init__(self, problem: BoundProblem | None, test_points: int) -> None:
        self._problem = problem
        self.points: dict[str, Array] = {}
        self.fields: tuple[str, ...] = ()
        if problem:
            self._judge = Judge(problem, test_points)
            self.points = dict(zip(problem.region.names, self._judge.reference.points.T.copy(), strict=True))
            self.fields = self._judge.reference.names

    def metrics(self, path: Path) -> dict[str, float]:
        """Return the errors of the answer in this file: those of `Judge.metrics`, and those of its constants."""
        if self._problem is None:
            return _own_metrics(path)
        problem = self._problem
        columns = self._in_order(_columns(path, [*problem.quantities, *map(str, problem.constants), *self.points]))
        with np.errstate(all="ignore"):
            metrics = self._judge.metrics(np.array([self._values(problem, name, columns) for name in self.fields]))
        # A constant that the answer leaves out is scored at its start. Else it would pay to say nothing.
        values = {constant.name: constant.start for constant in problem.constants}
        for name in map(str, problem.constants):
            if name in columns and np.isfinite(columns[name][0]):
                values[name] = float(columns[name][0])
                metrics[f"identified.{name}"] = values[name]
        return metrics | constant_errors(problem, values)

    def _in_order(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Return an answer's fields in the order of the test points, by its own coordinates if it has any."""
        count = len(self._judge.reference.points)
        given = {name: columns[name] for name in self.points if name in columns}
        for name, values in given.items():
            if len(values) != count:
                raise InputError(f"{name} has {len(values)} values, and needs one for each of the {count} points.")
        if not given:
            return columns
        rows = _rows_of_points(given, self.points)
        assert self._problem is not None
        fields = [name for name in self._problem.quantities if len(columns.get(name, ())) == count]
        return columns | {name: columns[name][rows] for name in fields}

    def _values(self, problem: BoundProblem, name: str, columns: dict[str, Array]) -> Array:
        """A derived quantity that the answer lacks is worked out from the fields, if it takes no derivative."""
        points = self._judge.reference.points
        if name in columns:
            if len(columns[name]) != len(points) or np.iscomplexobj(columns[name]):
                raise InputError(
                    f"{name} has {len(columns[name])} values of the type {columns[name].dtype}, and needs a real one "
                    f"for each of the {len(points)} points."
                )
            return columns[name].astype(float)
        quantity = problem.quantities[name]
        plain, slots = with_slots(quantity)
        if quantity in problem.fields or quantity.has(sympy.Derivative, *problem.unknowns):
            raise InputError(f"its answer lacks {name}. It needs {', '.join(self.fields)}.")
        fields = [self._values(problem, slot.field.name, columns) for slot in slots]
        given = (*problem.region.coordinates, *(slot.symbol for slot in slots))
        return np.asarray(evaluate([plain], given, np.column_stack([points, *fields]), limits=False)[0])


def _own_metrics(path: Path) -> dict[str, float]:
    columns = _columns(path, list(_OWN_METRICS))
    metrics = {name: float(columns[name][0]) for name in _OWN_METRICS if name in columns and len(columns[name]) == 1}
    if "error" in metrics:
        metrics.setdefault("l2re", metrics.pop("error"))
    if "l2re" not in metrics or metrics["l2re"] < 0:
        raise InputError("dbpinn does not have this problem, so the answer must be one number of 0 or more, `l2re`.")
    return metrics
