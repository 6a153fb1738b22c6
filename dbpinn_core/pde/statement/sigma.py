"""The noise of measurements, as `observed(…, sigma=)` states it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, unknown_name

_SHARE = re.compile(r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*%\s*")


def sigma_columns(sigma: Any) -> list[str]:
    """The names of the columns that it refers to."""
    entries = sigma.values() if isinstance(sigma, Mapping) else [sigma]
    return [entry for entry in entries if isinstance(entry, str) and not _SHARE.fullmatch(entry)]


def _of_quantity(sigma: Any, values: Array, columns: Mapping[str, Any], where: str) -> Array:
    if isinstance(sigma, str) and (share := _SHARE.fullmatch(sigma)):
        sigma = float(share[1]) / 100 * np.abs(values)
    elif isinstance(sigma, str):
        if sigma not in columns:
            raise InputError(f"{where}: sigma: {unknown_name('column', sigma, list(columns))}")
        sigma = columns[sigma]
    try:
        deviations = np.broadcast_to(np.ravel(np.asarray(sigma, dtype=float)), values.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{where}: sigma must be a number, a share such as '2%', a column's name, or {len(values)} numbers."
        ) from None
    if len(wrong := np.flatnonzero(~np.isnan(values) & ~(np.isfinite(deviations) & (deviations > 0)))):
        raise InputError(
            f"{where}: sigma must be above 0, but is {deviations[wrong[0]]:g} for measurement {wrong[0] + 1}, whose "
            f"value is {values[wrong[0]]:g}."
        )
    return deviations


def deviations_of(sigma: Any, names: Sequence[str], values: Array, columns: Mapping[str, Any], where: str) -> Array:
    """(quantity, measurement), like `values`. NaN for a quantity whose noise is not stated."""
    by_name = sigma if isinstance(sigma, Mapping) else dict.fromkeys(names, sigma)
    if strangers := [name for name in by_name if name not in names]:
        raise InputError(f"{where}: sigma: {unknown_name('measured quantity', str(strangers[0]), names)}")
    deviations = np.full(values.shape, np.nan)
    for number, name in enumerate(names):
        if name in by_name:
            deviations[number] = _of_quantity(by_name[name], values[number], columns, where)
    return deviations
