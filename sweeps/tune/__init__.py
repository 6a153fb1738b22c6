"""Run trials: under Ray Tune or, if they are short and stay on this machine's cores, on forked workers."""
