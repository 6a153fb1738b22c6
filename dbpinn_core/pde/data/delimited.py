"""CSV and its kin: commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile

from dbpinn_core.pde.data.headers import HEADER_WITHIN, Wanted
from dbpinn_core.pde.data.numbers import to_numbers
from dbpinn_core.pde.data.rows import Rows, columns_of, data_rows, is_marked, is_units
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError

_DELIMITERS = ";\t,| "


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _header(lines: list[str], wanted: Wanted) -> tuple[int, str, int, dict[str, int]]:
    """The header's index, delimiter, width and columns. A commented one serves if no plain one follows."""
    commented = None
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        text = line.strip().lstrip("#% ") if is_marked(line) else line
        for delimiter in [d for d in _DELIMITERS if d in text] or [";"]:
            cells = next(_split([re.sub(r" +(?=[(\[])", "", text) if delimiter == " " else text], delimiter), [])
            if columns := wanted.match(cells, f"row {index + 1}"):
                found = index, delimiter, len(cells), columns
                if not is_marked(line) and _numbers_follow(lines, index, delimiter, wanted):
                    return found
                commented = found
                break
    if commented is None:
        raise wanted.not_found(next((line for line in lines if line.strip()), ""))
    return commented


def _numbers_follow(lines: list[str], index: int, delimiter: str, wanted: Wanted) -> bool:
    """Tells the header from a title such as 'u against x and t'."""

    def holds_units(line: str) -> bool:
        cells = next(_split([line], delimiter))
        return is_units(cells) and not any(wanted.match(next(_split([line], d)), "") for d in _DELIMITERS)

    following = (
        line for line in lines[index + 1 : index + HEADER_WITHIN] if line.strip(_DELIMITERS) and not is_marked(line)
    )
    below_units = dropwhile(holds_units, following)
    return len(re.findall(r"(?<![\w.^])\.?\d", next(below_units, ""))) > 1


def _body(wanted: Wanted, lines: list[str], start: int, delimiter: str) -> Rows:
    """A marked line is split on its own, since a comment may leave a quote open."""
    rows: Rows = {}
    reader = _split(("" if is_marked(line) else f"{line}\n" for line in lines[start:]), delimiter)
    try:
        for record in reader:
            number = start + reader.line_num  # type: ignore[attr-defined]
            rows[number] = record or (next(_split([lines[number - 1]], delimiter), []))
    except csv.Error as error:
        raise InputError(f"{wanted.path}, after row {max(rows, default=0)}: {error}. Is a quote left open?") from None
    return rows


def read_delimited(text: str, wanted: Wanted, decimal: str | None) -> dict[str, Array]:
    lines = text.split("\n")
    try:
        header, delimiter, width, columns = _header(lines, wanted)
    except csv.Error as error:
        raise InputError(f"{wanted.path}, after row 0: {error}. Is a quote left open?") from None
    rows = data_rows(wanted.path, _body(wanted, lines, header + 1, delimiter), list(columns.values()))
    for number, record in rows.items():
        if len(record) != width:
            _check_width(wanted, number, record, width, delimiter)
    return to_numbers(wanted.path, columns_of(rows, columns), list(rows), decimal, delimiter, wanted.may_be_missing)


def _check_width(wanted: Wanted, row: int, record: list[str], width: int, delimiter: str) -> None:
    """Between spaces, a short row does not show which value is missing."""
    if "".join(record[width:]).strip() or (delimiter == " " and len(record) < width):
        raise InputError(
            f"{wanted.path}, row {row}, column {min(len(record), width) + 1}: {len(record)} values under "
            f"{width} names. Give each column one value; with decimal commas, separate them by ';'."
        )
