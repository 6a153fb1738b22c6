"""The commands that run trials: sweep, train, and those that prepare or resume them."""
