"""Architectures, whose parameters are one flat vector."""
