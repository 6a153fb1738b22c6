"""Evaluate a trained model."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from sweeps import predict

__all__ = ["predict"]
