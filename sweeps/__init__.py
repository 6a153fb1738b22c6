"""From a sweep file to recorded trials."""
