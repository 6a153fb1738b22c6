"""Build tables that can be written in any format."""
