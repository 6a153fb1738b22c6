"""Derivatives that go forward with the values, and nested autograd as their fallback."""
