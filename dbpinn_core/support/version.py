"""The version of dbpinn. It stands in the source, so a checkout that is not installed knows it too."""

VERSION = "0.5.0"
