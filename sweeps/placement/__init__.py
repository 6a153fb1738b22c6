"""Choose the device that each trial runs on."""
