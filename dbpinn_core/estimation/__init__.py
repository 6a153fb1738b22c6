"""Estimate a model's error without a reference, and give a fit its statistics."""
