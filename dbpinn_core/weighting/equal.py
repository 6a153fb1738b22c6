"""The plain PINN."""

from dbpinn_core.weighting.method import Method


class Equal(Method):
    """Every weight stays 1."""

    name, adapts = "equal", False
