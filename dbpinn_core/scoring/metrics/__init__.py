"""Further figures of a trained model."""
