"""Results as lines of text, for the command and for the objects that show themselves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def aligned(rows: Iterable[Sequence[object]]) -> list[str]:
    """Columns that line up. They are never cut to the terminal's width, so no digit is lost."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells
    ]


def trial_lines(row: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Names and values, under the names that the export uses."""
    keys = ["trial_id", "status", "message", "l2re", *sorted(key for key in row if key.startswith("l2re."))]
    keys += [
        "l2re_own_solver",
        "mae",
        "held_out",
        *sorted(key for key in row if key.startswith(("estimated", "identified", "standard_error", "metric."))),
    ]
    shown = [(key, row[key]) for key in [*keys, "seconds", "stages"] if row.get(key) is not None]
    return [(key, f"{value:.6g}" if isinstance(value, float) else value) for key, value in shown]
