"""From what was asked for to the settings and the id of a trial."""
