"""The error of a sweep that could not go on, where the input was not at fault."""

import dbpinn.shadowing  # noqa: F401
from sweeps.support.errors import SweepError

__all__ = ["SweepError"]
