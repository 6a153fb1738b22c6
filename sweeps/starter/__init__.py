"""The starter study that `dbpinn init` writes."""
