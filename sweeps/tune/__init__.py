"""Run trials under Ray Tune."""
