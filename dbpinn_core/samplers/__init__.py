"""Samplers, which move a trial's interior points while it trains."""
