"""`dbpinn report`: write a study's tables, figures and page."""

import dbpinn.shadowing  # noqa: F401
from analysis.reporting.writing import report

__all__ = ["report"]
