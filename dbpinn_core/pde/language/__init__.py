"""What users write a problem with."""
