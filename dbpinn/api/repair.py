"""`dbpinn repair`: rebuild a study's database."""

import dbpinn.shadowing  # noqa: F401
from sweeps.study.repair import repair

__all__ = ["repair"]
