"""Running trials: on a worker, under Ray Tune, and into the record."""
