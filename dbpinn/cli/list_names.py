"""dbpinn list"""

import dbpinn
from dbpinn.cli import options
from dbpinn.cli.output import print_json, print_rows


def list_names(plugin: options.Plugins = None, as_json: options.Json = False) -> None:
    """List the problems, suites, plug-ins of every kind, recipes and presets."""
    listing = dbpinn.list_names(plugin or ())
    if as_json:
        print_json(listing)
        return
    for kind, entries in listing.items():
        print(f"{kind.capitalize()}:")
        print_rows(entries.items())
