"""Run a small function of tensors without the cost of its calls into torch, and with the same bits."""
