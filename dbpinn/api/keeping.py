"""Merge studies, drop trials from one, and repair one."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from sweeps import drop, merge, repair

__all__ = ["drop", "merge", "repair"]
