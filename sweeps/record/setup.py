"""The column `setup` of a row: its trial's settings, so that an export alone can say how it was trained."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from dbpinn_core.settings.trial import Settings

SETUP = "setup"
_IN_OTHER_COLUMNS = ("problem", "method", "recipe", "seed", "statistic", "alpha")
DEFAULTS = {name: field.default for name, field in Settings.model_fields.items() if not field.is_required()}
"""They never change, so the column leaves them out."""


def decoded(text: Any) -> Any:
    """A run's parameter as the value that it spells."""
    with contextlib.suppress(ValueError, TypeError):
        return json.loads(text)
    return text


def setup_text(params: Mapping[str, str]) -> str | None:
    """None for a run that was copied from an export without this column."""
    if "optimizer" not in params and "solver" not in params:
        return None
    values = {key: decoded(text) for key, text in sorted(params.items()) if key not in _IN_OTHER_COLUMNS}
    return json.dumps({key: value for key, value in values.items() if value not in ([], DEFAULTS.get(key))})
