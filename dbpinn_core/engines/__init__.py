"""Evaluate programs on a network, fast."""
