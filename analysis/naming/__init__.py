"""Name the things that a report shows."""
