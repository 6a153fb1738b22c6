"""The keys that a sweep may set, and whose they are."""

import re

from dbpinn_core.settings.trial import Settings

SETTING_KEYS = tuple(key for key in Settings.model_fields if not key.endswith("options"))
OF_A_STAGE = re.compile(r"stages\.(\d+)\.([\w.]+)")
"""Such as stages.1.steps. The first stage's keys need no prefix."""
