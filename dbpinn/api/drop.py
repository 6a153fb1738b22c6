"""`dbpinn drop`: take trials out of a study."""

import dbpinn.shadowing  # noqa: F401
from sweeps.study.drop import drop

__all__ = ["drop"]
