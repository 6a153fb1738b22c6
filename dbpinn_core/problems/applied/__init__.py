"""Small problems of the kinds that users bring."""
