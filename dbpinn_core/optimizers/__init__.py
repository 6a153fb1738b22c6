"""Optimisers, which change a trial's parameters in place."""
