"""Run a network's graph on a CPU, as C that is generated for each program."""
