"""Find what solves a problem, by racing candidates on their estimated errors."""
