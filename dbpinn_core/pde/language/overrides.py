"""The scales that a user gives by hand, in `Problem(scales=...)`."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from dbpinn_core.pde.statement.statement import Overrides
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.symbolic.complex_parts import real_parts
from dbpinn_core.symbolic.symbols import Coordinate, fields_in


def read_overrides(given: Mapping[Any, Any] | None, known: Collection[Any]) -> Overrides:
    if not isinstance(given, Mapping | None):
        raise InputError("`scales` must be a dict, such as {u: 1e-3} or {T: (300, 50)}.")
    overrides: Overrides = {}
    for key, value in (given or {}).items():
        keys = [part for part in real_parts(key) if part != 0] if hasattr(key, "args") else [key]
        if not keys or not all(part in known for part in keys):
            names = [f"'{k}'" if isinstance(k, str) else getattr(k, "name", "") for k in known]
            raise InputError(f"scales: {unknown_name('key', key, names)} Give symbols as they are, not in quotes.")
        has_offset = not isinstance(key, str) and (isinstance(key, Coordinate) or bool(fields_in(key)))
        try:
            offset, size = map(float, value) if isinstance(value, tuple | list) and has_offset else (None, float(value))
        except (TypeError, ValueError):
            offset, size = None, math.nan
        if not (0 < size < math.inf and math.isfinite(offset or 0)):
            forms = "a size above 0, or (offset, size)" if has_offset else "a size above 0"
            raise InputError(f"scales: {key} needs {forms}, not {value!r}.")
        overrides |= dict.fromkeys(keys, (offset, size))
    return overrides
