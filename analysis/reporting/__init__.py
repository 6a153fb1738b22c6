"""Write a report: the page with all its files."""
