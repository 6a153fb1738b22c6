"""`dbpinn check --entry`: check an entry of the benchmark."""

import dbpinn.shadowing  # noqa: F401
from sweeps.benchmark.entry import check_entry

__all__ = ["check_entry"]
