"""The rule for names that users choose."""

import re

from dbpinn_core.support.errors import InputError

# A name becomes an MLflow key, a file name, a CSV cell, LaTeX and HTML. These are safe in all of them.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*(\.[A-Za-z0-9_-]+)*")
LONGEST = 64
RETIRED = "retired"
"""The file that marks the folder of a run that was dropped or replaced."""


def checked_name(kind: str, name: object) -> str:
    if not isinstance(name, str) or len(name) > LONGEST or not _NAME.fullmatch(name):
        raise InputError(
            f"the {kind} name {name!r} is not allowed. Use up to {LONGEST} ASCII letters, digits, "
            "'_', '-' and '.', starting with a letter or digit."
        )
    return name
