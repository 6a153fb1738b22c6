"""Names for a report's files. A paper refers to them, so each says what it holds, whatever else the study has."""

import re
from collections import Counter

from dbpinn_core.support.hashing import digest

_LONGEST_PART = 64


def file_name(*parts: str) -> str:
    """Empty parts are left out. A long one is cut, and ends in its hash."""
    words = [
        part if len(part) <= _LONGEST_PART else f"{part[: _LONGEST_PART - 7]}-{digest(part)[:6]}" for part in parts
    ]
    return re.sub(r"\W+", "-", "-".join(words), flags=re.ASCII).strip("-")


class Distinct:
    """Numbers the names that come again, such as the parts of a wide table."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def __call__(self, name: str) -> str:
        self._seen[name.lower()] += 1
        count = self._seen[name.lower()]
        return f"{name}-{count}" if count > 1 else name
