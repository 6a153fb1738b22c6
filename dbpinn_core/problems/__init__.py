"""The six problems of the paper, written with the interface that users get."""
