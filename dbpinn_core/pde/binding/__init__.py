"""Give a problem the values of its parameters."""
