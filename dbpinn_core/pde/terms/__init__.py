"""The kinds of loss term, a file each."""
