"""`dbpinn schema`: the JSON Schema of sweep files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dbpinn.shadowing  # noqa: F401
from dbpinn_core.plugins.loading import load_catalog
from sweeps.files.schema import sweep_schema


def schema(plugins: Sequence[str | Path] = ()) -> dict[str, Any]:
    """Return the JSON Schema of sweep files, for an editor's completion.

    Args:
        plugins: Python files or modules of yours, whose names and options the schema then knows.

    Returns:
        The schema, ready for `json.dump`.
    """
    return sweep_schema(load_catalog(plugins))
