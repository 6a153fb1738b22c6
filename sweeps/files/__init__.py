"""Read sweep files."""
