"""Choose trials as results come in."""
