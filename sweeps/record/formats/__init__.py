"""What is known of older formats. `sweeps.record.migrate` applies it."""
