"""Find the parts of a trial by their names."""
