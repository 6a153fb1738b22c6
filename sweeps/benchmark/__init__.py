"""The benchmark: the protocol of a track, departures from it, and the check of an entry."""
