"""dbpinn schema"""

import json

import dbpinn
from dbpinn.cli import options


def schema(plugin: options.Plugins = None) -> None:
    """Print the JSON Schema of sweep files, for an editor's completion."""
    print(json.dumps(dbpinn.schema(plugin or ()), indent=1))
