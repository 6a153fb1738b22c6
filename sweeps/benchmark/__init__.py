"""The benchmark: its protocol, its stored tracks, and the check of an entry."""
