"""Names for a report's files. A paper refers to them, so each says what it holds, whatever else the study has."""

import re
from collections import Counter

from dbpinn_core.support.hashing import digest

_LONGEST_PART = 64


def file_name(*parts: str) -> str:
    """Return the parts joined by hyphens, in ASCII and without an ending. A long part is cut, and ends in its hash."""
    words = [
        part if len(part) <= _LONGEST_PART else f"{part[: _LONGEST_PART - 7]}-{digest(part)[:6]}" for part in parts
    ]
    return re.sub(r"\W+", "-", "-".join(words), flags=re.ASCII).strip("-")


class Distinct:
    """Returns a name as it is the first time, and then as "NAME-2", "NAME-3" and so on."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def __call__(self, name: str) -> str:
        self._seen[name.lower()] += 1
        count = self._seen[name.lower()]
        return f"{name}-{count}" if count > 1 else name
