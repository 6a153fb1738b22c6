"""Read studies or exports into labelled frames."""
