"""What a trial may be told."""
