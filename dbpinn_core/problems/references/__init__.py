"""Classical solvers for the built-in problems that have no exact solution."""
