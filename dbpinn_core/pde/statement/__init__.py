"""What a problem states, in one standard form."""
