"""Turn a sweep into its distinct trials."""
