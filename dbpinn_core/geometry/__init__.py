"""Where a problem lives."""
