"""Declare a problem's coordinates, fields, unknowns and parameters."""

import math
from typing import Any

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import checked_name
from dbpinn_core.symbolic.symbols import Coordinate, Field, Parameter, Unknown, field_function, plain_number


def _finite(name: str, what: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"'{name}' needs a finite real number as its {what}, not {value!r}.")


def coordinates(**ranges: tuple[float, float]) -> Any:
    """Declare a problem's coordinates, each with its range.

    The one named `t` is time, unless `Problem(time=...)` names another.

    Args:
        **ranges: By name, (low, high). A range in space may end at SymPy's `oo`.

    Returns:
        A tuple of SymPy symbols, in the order given. For one coordinate, that symbol alone.

    Examples:
        >>> x, t = coordinates(x=(0, 0.5), t=(0, 600))
        >>> t.ends
        (0.0, 600.0)
    """
    if not ranges:
        raise InputError("coordinates() needs a range, as in coordinates(x=(0, 1)).")
    declared = []
    for name, bounds in ranges.items():
        is_pair = isinstance(bounds, tuple | list) and len(bounds) == 2
        ends = [plain_number(end, f"an end of the range of '{name}'") for end in bounds] if is_pair else []
        if not ends or not ends[0] < ends[1]:
            raise InputError(f"the range of '{name}' must be (low, high) with low < high, not {bounds!r}.")
        declared.append(Coordinate(name, *ends))
    return declared[0] if len(declared) == 1 else tuple(declared)


def field(name: str, *of: Coordinate | Field, complex: bool = False) -> Field:
    """Declare a function that the network is to learn.

    Args:
        name: Its name in results, files and predictions.
        *of: The coordinates that it depends on, all or some. Or one other field, as in `field("k", T)`: that is an
            unknown law, which measurements must determine.
        complex: Let equations use SymPy's `I`, `Abs`, `re`, `im` and `conjugate`. Files and predictions then name its
            parts `<name>_re`, `<name>_im` and `<name>_abs`.

    Returns:
        The SymPy function, applied to its arguments, to write equations with.

    Examples:
        >>> x, t = coordinates(x=(0, 1), t=(0, 1))
        >>> u, k = field("u", x, t), field("k", x)
        >>> u.diff(t) + k * u
        k(x)*u(x, t) + Derivative(u(x, t), t)
    """
    is_law = len(of) == 1 and isinstance(of[0], Field) and of[0].is_real and not complex
    is_of_coordinates = of and all(isinstance(argument, Coordinate) for argument in of) and len(set(of)) == len(of)
    if not (is_law or is_of_coordinates):
        raise InputError(
            f"field '{name}' must be given the symbols that coordinates() returned, each once, or one real field."
        )
    declared: Field = field_function(checked_name("field", name), complex)(*of)
    return declared


def unknown(
    name: str,
    start: float,
    true: float | None = None,
    *,
    positive: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
) -> Unknown:
    """Declare a constant that is identified while the network trains.

    Args:
        name: Its name in results.
        start: Its first value. This should be of the right order of magnitude.
        true: Its true value, if you know it. It is used only to score the result.
        positive: Keep it above zero, by learning its logarithm.
        bounds: Keep it between (low, high). One end may be None.

    Returns:
        A SymPy symbol, to use in equations and conditions.

    Examples:
        >>> D = unknown("D", start=1e-8, positive=True)
        >>> D.start, D.bounds
        (1e-08, (0.0, None))
    """
    numbers = _finite(name, "start", start), None if true is None else _finite(name, "true value", true)
    if bounds is None and not positive:
        return Unknown(name, *numbers)
    if bounds is not None and (not isinstance(bounds, tuple | list) or len(bounds) != 2):
        raise InputError(f"the bounds of '{name}' must be (low, high), not {bounds!r}.")
    given = zip(bounds or (None, None), (-math.inf, math.inf), strict=True)
    low, high = (end if bound is None else plain_number(bound, f"a bound of '{name}'") for bound, end in given)
    low = max(low, 0.0) if positive else low
    if not low < numbers[0] < high:
        raise InputError(f"'{name}' starts at {numbers[0]:g}, which is not strictly between {low:g} and {high:g}.")
    return Unknown(name, *numbers, *(end if math.isfinite(end) else None for end in (low, high)))


def parameter(name: str, default: float) -> Parameter:
    """Declare a constant that a sweep can vary.

    Args:
        name: Sweeps set it with the key `parameters.<name>`.
        default: Its value where none is set.

    Returns:
        A SymPy symbol, to use in equations, conditions and the exact solution.

    Examples:
        >>> 1 / parameter("Re", 100)
        1/Re
    """
    return Parameter(name, _finite(name, "default", default))
