"""Tools on SymPy expressions."""
