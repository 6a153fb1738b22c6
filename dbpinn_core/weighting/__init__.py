"""Methods that weight the loss terms. Each is a small object with state."""
