"""Cells of text to numbers, without guessing."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError

_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d(?!/|\s*[^\W\d_eEdD])")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "--", "\u2013", "\u2014", "?")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "D": "e", "d": "e", "_": "?", "'": " "})


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def starts_as_a_number(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell))


def to_numbers(
    path: Path,
    cells: Mapping[str, list[str]],
    rows: Sequence[int],
    decimal: str | None,
    delimiter: str,
    gaps: Collection[str] = (),
) -> dict[str, Array]:
    """Parse each column; `rows` holds the file's row numbers, for messages. The columns in `gaps` may lack values."""
    if not rows:
        raise InputError(f"{path}: there are no rows below the header.")
    decimal = decimal or _decimal_mark(path, cells, rows, delimiter)
    if decimal not in (".", ","):
        raise InputError(f"{path}: decimal must be '.' or ',', not {decimal!r}.")
    return {name: _column(path, name, column, rows, decimal, name in gaps) for name, column in cells.items()}


def _decimal_mark(path: Path, cells: Mapping[str, list[str]], rows: Sequence[int], delimiter: str) -> str:
    marks = [mark for mark in ",." if any(mark in "".join(column) for column in cells.values())]
    if not marks or (marks == ["."] and delimiter != ";"):
        return "."

    def marked(mark: str) -> list[tuple[str, int, str]]:
        return [
            (n, row, c.strip()) for n, column in cells.items() for row, c in zip(rows, column, strict=True) if mark in c
        ]

    name, row, cell = (found := marked(marks[0]))[0]
    if len(marks) == 2:
        raise InputError(
            f"{path}, row {row}, column '{name}': {cell!r} has a comma, and row {marked('.')[0][1]} a point. "
            "Use one decimal mark, and no thousands separators."
        )
    if all(_THOUSANDS_OR_DECIMAL.fullmatch(cell) for _, _, cell in found):
        raise InputError(
            f"{path}, row {row}, column '{name}': {cell!r} is ambiguous, a decimal or thousands. "
            f"Write from_file(..., decimal='{marks[0]}'), or remove the thousands separators."
        )
    return marks[0]


def _column(path: Path, name: str, column: list[str], rows: Sequence[int], decimal: str, gaps: bool) -> Array:
    marks = str.maketrans({",": ".", ".": "?"} if decimal == "," else {})
    texts = "\0".join(column).translate(_SPELLINGS).translate(marks).split("\0")
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        values = np.array([_or_nan(text) for text in texts])
    wrong = [index for index in np.flatnonzero(~np.isfinite(values)) if not (gaps and is_missing(column[index]))]
    if wrong:
        index, cell = wrong[0], column[wrong[0]].strip()
        fault = f"{cell!r:.60} is not a finite number" if cell else "the value is missing"
        raise InputError(f"{path}, row {rows[int(index)]}, column '{name}': {fault}. Fix it or remove the row.")
    return values


def _or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
