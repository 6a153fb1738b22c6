"""Further metrics of a trained model."""
