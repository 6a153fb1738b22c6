"""Tables: built once, then written as LaTeX, Markdown, CSV and HTML."""
