"""The rows of a `dbpinn export`, also after a spreadsheet has saved it again."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from dbpinn_core.pde.data.headers import HEADER_WITHIN
from dbpinn_core.pde.data.numbers import is_missing, to_numbers
from dbpinn_core.pde.data.rows import is_marked, is_summary, is_units, note_left_out
from dbpinn_core.pde.data.text import read_text
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.support.errors import InputError
from sweeps.planning.cells import trial_identity
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.record.columns import COLUMNS, is_number
from sweeps.record.outcome import STATUSES

_OF_CELL = ["problem", "method", "statistic", "alpha", "recipe"]
_ALWAYS = ["trial_id", "problem", "method", "seed", "recipe", "status", "changes", "variant", "cell_id", "context_id"]
_IDS = ["trial_id", "cell_id", "context_id"]
_ADVICE = "Export the study again."


def _names(record: list[str]) -> list[str]:
    """What follows a dot is a user's name, and keeps its case."""
    return [head.lower() + dot + tail for head, dot, tail in (cell.strip().partition(".") for cell in record)]


class NoExportError(InputError):
    pass


def _header(path: Path, lines: list[str], known: str) -> tuple[int, str]:
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for delimiter in ",;\t":
            if known in _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))):
                return index, delimiter
    raise NoExportError(
        f"{path}: has no column trial_id. Use a file from `dbpinn export`, or a table of your own results with the "
        "columns problem, method, seed and error."
    )


def _is_no_trial(cells: list[str], names: list[str]) -> bool:
    """What a spreadsheet's user adds: such a row has neither a trial's status nor its cell."""
    named = dict(zip(names, cells, strict=False))
    has_identity = named.get("status") in STATUSES or not is_missing(named.get("cell_id", ""))
    return any(cells) and not has_identity and (is_marked(cells[0]) or is_summary(cells) or is_units(cells))


def _texts(path: Path, known: str = "trial_id") -> tuple[pd.DataFrame, str]:
    """Indexed by the file's row numbers. The header is the first row with the column `known`."""
    lines = io.StringIO(read_text(path, 2**30)).readlines()
    start, delimiter = _header(path, lines, known)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    names = _names(next(reader))
    rows, left_out = {}, []
    for record in reader:
        row, cells = start + reader.line_num, [cell.strip() for cell in record]
        if _is_no_trial(cells, names):
            left_out.append(row)
        elif any(cells):
            if len(cells) != len(names):
                raise InputError(f"{path}, row {row}: {len(cells)} values under {len(names)} names. {_ADVICE}")
            rows[row] = cells
    note_left_out(path, left_out, "a comment, or a row of units or totals")
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=object)
    return frame.loc[:, ~frame.columns.duplicated()], delimiter


def _refuse(path: Path, wrong: pd.DataFrame, fault: str) -> None:
    for row in wrong.index[wrong.any(axis=1)]:
        raise InputError(f"{path}, row {row}, column '{wrong.columns[wrong.loc[row]][0]}': {fault}. {_ADVICE}")


def _looks_like_a_number(text: str) -> bool:
    return bool(re.fullmatch(r"[\d.,]+([eE][+-]?\d+)?|inf", text))


def _with_true_ids(path: Path, frame: pd.DataFrame, needs_cell_ids: bool) -> pd.DataFrame:
    """A spreadsheet takes an id of digits, or of digits around an e, for a number, and rounds it.

    A trial's id follows from its cell's and its seed. The id of a cell or a context follows from nothing in the file.
    """
    frame = frame.copy()
    for row in frame.index[frame[_IDS].map(_looks_like_a_number).any(axis=1)]:
        trial_id, cell_id, context_id = frame.loc[row, _IDS]
        true_id = trial_identity(cell_id, int(frame.seed[row]))
        is_rounded = {
            "cell_id": _looks_like_a_number(cell_id) and trial_id != true_id,
            "context_id": _looks_like_a_number(context_id) and not re.fullmatch(r"[\de]{16}", context_id),
        }
        rounded = [column for column in is_rounded if is_rounded[column]]
        if rounded and needs_cell_ids:
            raise InputError(
                f"{path}, row {row}, column '{rounded[0]}': a spreadsheet has turned the id into the number "
                f"{frame[rounded[0]][row]}. {_ADVICE} To edit it, import the columns of ids as text."
            )
        if is_rounded["cell_id"]:
            frame.loc[row, "cell_id"] = f"lost in row {row}"
        elif _looks_like_a_number(trial_id):
            frame.loc[row, "trial_id"] = true_id
    return frame


def read_export(path: Path, needs_cell_ids: bool = True) -> pd.DataFrame:
    """Return an export's trials in today's format, indexed by the file's row numbers. An empty cell is NaN.

    A cell's or a context's id that a spreadsheet has rounded is an error, unless the caller goes by trials' ids alone.
    """
    try:
        texts, delimiter = _texts(path)
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file from `dbpinn export`: {error}") from None
    if "format" in texts:  # Before all else, since a newer format may have other columns.
        for found in pd.to_numeric(texts.format, errors="coerce").dropna().unique():
            migrate.check_format(int(found), path)
    if missing := [column for column in COLUMNS if column not in texts]:
        raise InputError(f"{path}: lacks the columns {missing}. Use a file from `dbpinn export`.")
    empty = texts == ""
    _refuse(path, empty[[*_ALWAYS, "format"]], "the value is missing")
    _refuse(path, ~texts[["status"]].isin(STATUSES), f"it is none of {', '.join(STATUSES)}")
    cells = {c: texts[c].replace("", "0").tolist() for c in texts if is_number(c) or c in ("seed", "format")}
    frame = texts.assign(**to_numbers(path, cells, list(texts.index), None, delimiter)).mask(empty)
    frame = _with_true_ids(path, frame, needs_cell_ids)

    named = frame[_OF_CELL].astype(object).fillna("")
    _refuse(path, named != named.groupby(frame.cell_id).transform("first"), "it differs from its cell's earlier rows")
    # A mean would leave such a trial out, and its count would not.
    errors, finished = frame[["l2re", "mae"]], frame.status == "finished"
    expected = errors.notna().groupby(frame.context_id).transform("any")
    lacking = (errors.isna() & expected).assign(held_out=frame.held_out.isna() & ~expected.l2re)
    is_measured_here = frame.reindex(columns=[SELF_REPORTED])[SELF_REPORTED].isna()
    _refuse(path, lacking[finished & is_measured_here], "a finished trial has no value")
    return frame if (frame.format == STUDY_FORMAT).all() else _migrated(frame, path)


def _migrated(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return an export with each line in today's format."""
    names = list(frame.columns)
    lines = []
    for values in frame.to_numpy(dtype=object, na_value=None).tolist():
        line = {name: value for name, value in zip(names, values, strict=True) if value is not None}
        lines.append(migrate.export_line(line, path))
    migrated = pd.DataFrame(lines, index=frame.index, dtype=object)
    return migrated.reindex(columns=frame.columns.union(migrated.columns, sort=False)).astype(frame.dtypes)


def read_own_results(path: Path) -> pd.DataFrame:
    """A table that a user made, with a row for each trial. An error of NaN or infinity is a trial that diverged."""
    texts, delimiter = _texts(path, "method")
    if "cell_id" in texts:
        raise NoExportError(f"{path}: is an export, but has no column trial_id. {_ADVICE}")
    error = "l2re" if "l2re" in texts else "error"
    if missing := [column for column in ("problem", "seed", error) if column not in texts]:
        raise NoExportError(
            f"{path}: has no column trial_id, as an export has, and lacks {missing} for your own results."
        )
    for row, cells in texts[["problem", "method", "seed", error]].iterrows():
        for column in cells.index[cells == ""]:
            raise InputError(f"{path}, row {row}, column '{column}': the value is missing.")
    has_diverged = texts[error].str.lower().isin(["nan", "inf"])
    texts.loc[has_diverged, error] = "1"
    cells = {column: texts[column].tolist() for column in ("seed", error, "seconds", "steps") if column in texts}
    numbers = to_numbers(path, cells, list(texts.index), None, delimiter, ("seconds", "steps"))
    frame = texts[["problem", "method"]].assign(**numbers).rename(columns={error: "l2re"})
    return frame.assign(
        l2re=frame.l2re.mask(has_diverged), status=has_diverged.map({True: "diverged", False: "finished"})
    )
