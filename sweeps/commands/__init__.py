"""The commands of `dbpinn` as functions, a file each."""
