"""The `dbpinn` command: a file for each subcommand, which parses its arguments, calls its public function, and prints.

`dbpinn.NAME` is loaded on first use, so that `--help` and the commands that only read start quickly.
"""
