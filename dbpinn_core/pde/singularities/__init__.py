"""Find where a solution is not smooth."""
