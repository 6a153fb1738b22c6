"""Decide which of two contenders is better: who takes part, their tuning, and their seeds."""
