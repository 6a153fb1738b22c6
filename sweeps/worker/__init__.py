"""Train one trial on a worker, with checkpoints."""
