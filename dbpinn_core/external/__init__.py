"""Other people's solvers, as contenders: what they are given, and the process that they run in."""
