"""Optimisers. Each has a frozen `Stage` of settings, and changes the flat parameter vector in place."""
