"""The rule that says which of two contenders is better, and its wording."""
