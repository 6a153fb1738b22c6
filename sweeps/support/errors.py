"""The error of a sweep that had good input."""


class SweepError(RuntimeError):
    """A sweep could not go on or could not be recorded. Running it again takes up where it stopped."""
