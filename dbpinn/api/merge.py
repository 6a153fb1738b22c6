"""`dbpinn merge`: copy several studies into one."""

import dbpinn.shadowing  # noqa: F401
from sweeps.study.merge import merge

__all__ = ["merge"]
