"""The rewrites of a problem, a file each. `formulate.py` gives their order."""
