"""Sweep files: from their text to trials."""
