"""COMSOL's text and CSV exports, in its spreadsheet format.

The last `%` line names the columns, as in `X  Y  u (m/s) @ t=0.1`. A transient export is wide: it has a column for
each quantity and time. It is read as a row for each node and time.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dbpinn_core.pde.data.headers import Wanted
from dbpinn_core.pde.data.numbers import to_numbers
from dbpinn_core.pde.data.rows import note_left_out
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_UNIT = r"(?:\s+(?:\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]))?"
_VALUE = rf"(\w+)\s*=\s*({_NUMBER})"
_COLUMN = re.compile(rf'([^\s,;"@]+){_UNIT}(\s*@\s*(?:\d+:\s*)?{_VALUE}(?:\s*[,;]\s*{_VALUE})*)?')
_SIGNATURE = re.compile(r'^[\s"]*%\s*(Dimension|Expressions)\b|^[\s"]*%.*@\s*\w+\s*=', re.MULTILINE)


def is_comsol(text: str) -> bool:
    return bool(_SIGNATURE.search(text[:20_000]))


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("%", "#"))


def _rows(wanted: Wanted, lines: dict[int, str], width: int) -> tuple[list[list[str]], str]:
    first = next(iter(lines.values()), "")
    fitting = (d for d in ";\t," if d in first and len(first.strip(d + " ").split(d)) == width)
    delimiter = next(fitting, " ")
    rows = []
    for number, line in lines.items():
        cells = line.replace('"', "").split(None if delimiter == " " else delimiter)
        if len(cells) < width or "".join(cells[width:]).strip():
            raise InputError(
                f"{wanted.path}, row {number}: {len(cells)} values under {width} names. "
                "Export it again from COMSOL, with the data format Spreadsheet."
            )
        rows.append(cells[:width])
    return rows, delimiter


def _levels(wanted: Wanted, label: str) -> tuple[tuple[str, float], ...]:
    """The values that a column's name gives to the problem's coordinates, such as the time."""
    values = {"t" if key == "Time" else key: float(v.replace(",", ".")) for key, v in re.findall(_VALUE, label)}
    return tuple((name, values[key]) for name in wanted.required if (key := wanted.renamed.get(name, name)) in values)


def read_comsol(text: str, wanted: Wanted, decimal: str | None) -> dict[str, Array]:
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')}
    comments = [number for number, line in lines.items() if line.lstrip(' \t"').startswith("%")]
    data = {number: line for number, line in lines.items() if number > comments[0] and not _is_comment(line)}
    header = max(number for number in comments if number < next(iter(data), np.inf))
    note_left_out(wanted.path, (number for number in lines if number > header and number not in data), "a comment")
    columns = list(_COLUMN.finditer(lines[header].lstrip(' \t"%')))
    rows, delimiter = _rows(wanted, data, len(columns))

    by_level: dict[tuple[tuple[str, float], ...], list[int]] = defaultdict(list)
    for index, column in enumerate(columns):
        by_level[_levels(wanted, column[2] or "")].append(index)
    shared = by_level.pop((), [])
    chosen = {
        level: _match(wanted, columns, [*shared, *of_level], level)
        for level, of_level in (by_level or {(): []}).items()
    }
    if len({tuple(names) for names in chosen.values()}) > 1:
        raise InputError(f"{wanted.path}: its times do not all have the same columns. Export it again.")
    used = {index: name for names in chosen.values() for name, index in names.items()}
    cells = {f"{index + 1}: {columns[index][0]}": [row[index] for row in rows] for index in used}
    gaps = [label for label, name in zip(cells, used.values(), strict=True) if name in wanted.may_be_missing]
    values = dict(zip(used, to_numbers(wanted.path, cells, list(data), decimal, delimiter, gaps).values(), strict=True))
    tables = [
        {name: np.full(len(rows), value) for name, value in level} | {name: values[i] for name, i in names.items()}
        for level, names in chosen.items()
    ]
    return {name: np.stack([table[name] for table in tables], axis=1).ravel() for name in tables[0]}


def _match(
    wanted: Wanted, columns: Sequence[re.Match[str]], indices: Sequence[int], level: tuple[tuple[str, float], ...]
) -> dict[str, int]:
    """A column goes by its bare name, or by its whole one where `columns=` gives that: `u (1) @ Re=100`."""
    whole = [" ".join(columns[index][0].split()) for index in indices]
    names = [
        label if label in wanted.renamed.values() else columns[i][1] for i, label in zip(indices, whole, strict=True)
    ]
    found = wanted.match([*names, *(wanted.renamed.get(name, name) for name, _ in level)], "its header")
    if found is None:
        raise wanted.not_found(whole)
    return {name: indices[position] for name, position in found.items() if position < len(indices)}
