"""Draw the figures for papers."""
