"""Turn a torch module into a graph."""
