"""Small tools that every folder of `sweeps` uses."""
