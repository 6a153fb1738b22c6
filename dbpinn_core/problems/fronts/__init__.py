"""Fronts so steep that a small network often fails on them."""
