"""Decide which of two contenders is better."""
