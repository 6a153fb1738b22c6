"""Which rows below a header hold data. No row that holds anything is left out without a note."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from dbpinn_core.pde.data.numbers import is_missing, starts_as_a_number

Rows = dict[int, list[str]]
"""Cells by the file's row number."""
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # A spreadsheet's #DIV/0! starts no comment.
_SUMMARY = re.compile(r"\s*((grand |sub)?totals?|sum|mean|average)\s*:?\s*", re.IGNORECASE)
_MOST_NAMED = 5


def is_marked(cell: str) -> bool:
    """Whether it starts as a comment does. So does a label such as #1."""
    return cell.lstrip().startswith(("#", "%")) and not _ERROR_CELL.match(cell.lstrip())


def is_units(cells: Sequence[str]) -> bool:
    """Whether these cells hold units, such as `m, s, K`. A pure number has the unit 1, or a dash."""
    has_text = any(not is_missing(cell) and not starts_as_a_number(cell) for cell in cells)
    has_number = any(starts_as_a_number(cell) and cell.strip() != "1" for cell in cells)
    return not has_number and (has_text or (any(map(str.strip, cells)) and is_missing(cells[0])))


def is_summary(cells: Sequence[str]) -> bool:
    return any(map(_SUMMARY.fullmatch, cells))


def note_left_out(path: Path, numbers: Iterable[int], reason: str) -> None:
    if rows := list(numbers):
        named = ", ".join(map(str, rows[:_MOST_NAMED])) + (" …" if len(rows) > _MOST_NAMED else "")
        logging.getLogger("dbpinn").warning("Note: %s: left out row %s, as %s.", path, named, reason)


def _cells(row: Sequence[str], columns: Iterable[int]) -> list[str]:
    return [row[index] if index < len(row) else "" for index in columns]


def columns_of(rows: Rows, columns: Mapping[str, int]) -> dict[str, list[str]]:
    return {name: [row[index] if index < len(row) else "" for row in rows.values()] for name, index in columns.items()}


def _comments(rows: Rows, columns: Sequence[int]) -> list[int]:
    """A marked row is data if its mark begins a label, as in `#1`, and numbers stand under the wanted names."""
    marked = {number: row for number, row in rows.items() if is_marked(row[0])}
    labelled = {
        number
        for number, row in marked.items()
        if 0 not in columns
        and starts_as_a_number(_cells(row, columns)[0])
        and all(starts_as_a_number(cell) or is_missing(cell) for cell in _cells(row, columns))
    }
    if len(marked) < len(rows):  # Beside plain rows, a mark and a space is a row that was commented out.
        labelled = {number for number in labelled if not rows[number][0].lstrip()[1:2].isspace()}
    return [number for number in marked if number not in labelled]


def data_rows(path: Path, rows: Mapping[int, list[str]], columns: Sequence[int]) -> Rows:
    """Without empty rows, comments, rows of units below the header, and rows of totals at the end.

    `columns` are those that will be read, the coordinates first. What other columns hold has no say about units.
    """
    kept = {number: row for number, row in rows.items() if "".join(row).strip()}

    def leave_out(numbers: list[int], reason: str) -> None:
        note_left_out(path, numbers, reason)
        for number in numbers:
            del kept[number]

    leave_out(_comments(kept, columns), "a comment")
    leave_out(list(takewhile(lambda number: is_units(_cells(kept[number], columns)), kept)), "a row of units")
    if not is_summary(next(iter(kept.values()), [])):  # Else such a word is only one of its labels.
        leave_out(list(takewhile(lambda number: is_summary(kept[number]), reversed(kept)))[::-1], "a row of totals")
    return kept
