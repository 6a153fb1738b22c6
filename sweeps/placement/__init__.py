"""Where trials run: what the user asks for, and the device that each trial is given."""
