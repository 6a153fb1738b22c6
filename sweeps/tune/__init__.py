"""Run trials: under Ray Tune or, for a short sweep, on forked workers."""
