"""Named columns of numbers from a CSV, xlsx, npz or mat file, or from a COMSOL export."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from dbpinn_core.pde.data.arrays import read_arrays
from dbpinn_core.pde.data.comsol import is_comsol, read_comsol
from dbpinn_core.pde.data.delimited import read_delimited
from dbpinn_core.pde.data.headers import HEADER_WITHIN, NoHeaderError, Wanted
from dbpinn_core.pde.data.numbers import to_numbers
from dbpinn_core.pde.data.rows import columns_of, data_rows
from dbpinn_core.pde.data.text import check_file, read_text
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.opened import counted_elsewhere

LARGEST_FILE = 2**30


@counted_elsewhere()
def read_columns(
    path: Path,
    required: Sequence[str],
    any_of: Sequence[str] = (),
    renamed: Mapping[str, str] | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    gaps: bool = False,
    others: Sequence[str] = (),
) -> dict[str, Array]:
    """The `required` columns, and those of `any_of` that the file has. Other columns may hold anything.

    With `gaps`, a value that is missing from one of `any_of` is NaN. `others` are names that mean something else in
    the problem: a column `T` is then never taken for `t`.
    """
    wanted = Wanted(path, required, any_of, renamed or {}, gaps, others)
    if strangers := sorted(set(wanted.renamed) - {*required, *any_of}):
        raise NoHeaderError(f"{path}: columns: {unknown_name('name', strangers[0], [*required, *any_of])}")
    suffix = path.suffix.lower()
    if suffix not in (".xlsx", ".xlsm", ".npz", ".mat"):
        text = read_text(path, LARGEST_FILE, encoding)
        return (read_comsol if is_comsol(text) else read_delimited)(text, wanted, decimal)
    check_file(path, LARGEST_FILE)
    try:
        if suffix != ".mat":
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
                    raise InputError(f"{path}: unpacked, it is above the limit of {LARGEST_FILE:,} bytes.")
        return _workbook(wanted, sheet, decimal) if suffix.startswith(".xls") else read_arrays(wanted, LARGEST_FILE)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(f"{path}: cannot be read as {suffix} ({error}). Save it again, or as CSV.") from None


def _workbook(wanted: Wanted, sheet: str | None, decimal: str | None) -> dict[str, Array]:
    from openpyxl import load_workbook  # noqa: PLC0415

    book = load_workbook(wanted.path, read_only=True, data_only=True)
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{wanted.path}: {unknown_name('sheet', sheet, book.sheetnames)}")
    tables = {}
    for page in [book[sheet]] if sheet else book.worksheets:
        page.reset_dimensions()  # Some writers state a size that is too small.
        rows = [["" if cell is None else str(cell) for cell in row] for row in page.iter_rows(values_only=True)]
        for index, row in enumerate(rows[:HEADER_WITHIN]):
            if columns := wanted.match(row, f"row {index + 1}"):
                tables[page.title] = columns, list(enumerate(rows, 1))[index + 1 :]
                break
    book.close()
    if not tables:
        raise wanted.not_found(f"the sheets {book.sheetnames}")
    if len(tables) > 1:
        raise InputError(f"{wanted.path}: the sheets {list(tables)} all fit. Choose with from_file(..., sheet=).")
    ((columns, numbered),) = tables.values()
    body = data_rows(wanted.path, dict(numbered), list(columns.values()))
    return to_numbers(wanted.path, columns_of(body, columns), list(body), decimal, ",", wanted.may_be_missing)
