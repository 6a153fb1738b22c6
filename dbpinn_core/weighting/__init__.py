"""Methods that weight the loss terms."""
