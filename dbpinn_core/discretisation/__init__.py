"""Turn a formulation into a loss on points."""
