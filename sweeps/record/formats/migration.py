"""What takes a study from one format to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweeps.record.database import StoredRun

if TYPE_CHECKING:
    import pandas as pd

Document = dict[str, Any]
"""The content of a JSON file, or a line of an export without its empty columns."""


def _unchanged(piece: Any, *context: Any) -> Any:
    return piece


@dataclass(frozen=True)
class Migration:
    """For each kind of piece, a function that returns it in the next format. It may change its argument."""

    run: Callable[[StoredRun], StoredRun] = _unchanged
    trial: Callable[[Document, Document], Document] = _unchanged
    """It gets trial.json, and result.json beside it."""
    result: Callable[[Document], Document] = _unchanged
    plan: Callable[[Document], Document] = _unchanged
    plugin_copy: Callable[[Document], Document] = _unchanged
    journal: Callable[[Any, Path], Document] = _unchanged
    """It gets a search's journal, and its path."""
    export_line: Callable[[Document], Document] = _unchanged
    curves: Callable[["pd.DataFrame", "pd.DataFrame"], "pd.DataFrame"] = _unchanged
    """It gets an export's curves, and the export."""
