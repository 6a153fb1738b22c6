"""What a trial's result depends on in the file system."""

import hashlib
import os
from functools import lru_cache

from pydantic import BaseModel

from dbpinn_core.support.tracing import stamp_of

ABSENT = "absent"
PRESENT = "present"
INPUTS_CHANGED = "its inputs changed while the trials ran"
"""How the message of a failed trial begins if an edit is to blame, and not the trial."""


def bytes_digest(content: bytes) -> str:
    """Return 16 hex digits for a file's content."""
    return hashlib.sha256(content).hexdigest()[:16]


@lru_cache(maxsize=4096)
def _cached_digest(path: str, stamp: str, changed_at: int) -> str:
    """Return a file's digest. The last two arguments are only the cache's key."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def file_digest(path: str | os.PathLike[str]) -> str:
    """Return the `bytes_digest` of a file, or ABSENT if it cannot be read. An unchanged file is read only once."""
    try:
        return _cached_digest(os.path.abspath(path), stamp_of(path), os.stat(path).st_ctime_ns)
    except OSError:
        return ABSENT


class Inputs(BaseModel, frozen=True):
    """What a trial found in the file system, or what a planned trial must find there. It holds no file's content.

    A relative path starts from `home`.
    """

    read: dict[str, str] = {}
    """By path, the digest of each file that was read."""
    sought: dict[str, str] = {}
    """By path, PRESENT or ABSENT for each file that was only looked for."""
    listed: dict[str, str] = {}
    """By a pattern such as data/*.csv, the digest of the names that match."""
    written: dict[str, str] = {}
    """By path, the digest of what was left in each file outside the trial's own folder."""
    home: str = ""
    """The folder of a solver's plug-in."""
    program: str = ""
    """The digest of the solver's code, problem and settings: all else that decides its result."""

    def contradictions(self, other: "Inputs") -> list[str]:
        """Return the paths at which the two found different things, apart from those that either wrote to."""
        outputs = {*self.written, *other.written}
        paths = []
        for ours, theirs in ((self.read, other.read), (self.sought, other.sought), (self.listed, other.listed)):
            paths += [path for path, found in ours.items() if theirs.get(path, found) != found]
        for seeker, reader in ((self, other), (other, self)):
            paths += [path for path in reader.read if seeker.sought.get(path) == ABSENT]
        return sorted(set(paths) - outputs)

    def joined(self, other: "Inputs") -> "Inputs":
        """Return what either of the two found."""
        parts = ("read", "sought", "listed", "written")
        return self.model_copy(update={part: getattr(other, part) | getattr(self, part) for part in parts})

    def edited_files(self) -> list[str]:
        """Return the files, of those with an absolute path, that now hold something else.

        A file that this machine lacks is not among them: a trial that needs it fails by itself.
        """
        absolute = {
            path: found for path, found in self.read.items() if os.path.isabs(path) and path not in self.written
        }
        return [path for path, found in absolute.items() if file_digest(path) not in (found, ABSENT)]


def changed_meanwhile(paths: list[str]) -> str:
    """Return the message of a trial whose inputs are not those that its id stands for."""
    return f"{INPUTS_CHANGED}: {', '.join(paths[:3])}. Run the command again, to use what is there now."
