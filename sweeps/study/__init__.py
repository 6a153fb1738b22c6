"""The commands that work on a stored study, and train nothing."""
