"""Signs that a problem is not what its author meant."""
