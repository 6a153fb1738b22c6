"""From a study's record to frames, statistics, figures and a report. It trains nothing and needs no Ray."""
