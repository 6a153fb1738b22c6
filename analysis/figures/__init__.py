"""Figures, made with seaborn and without pyplot's global state."""
