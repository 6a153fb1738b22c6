"""Rewrite a bound problem into the form that is trained."""
