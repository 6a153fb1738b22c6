"""The problems of the benchmark that no other suite has."""
