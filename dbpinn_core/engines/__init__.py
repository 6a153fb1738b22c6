"""Engines: the errors at points, their losses, and the gradient of those."""
