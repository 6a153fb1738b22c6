"""Networks. Their parameters are one flat vector, which training owns."""
