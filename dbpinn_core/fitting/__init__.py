"""The statistics of a least-squares fit within the solutions of the equations."""
