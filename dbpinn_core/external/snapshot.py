"""A solver's folder as it was when a command began. It travels to every trial, so a later edit reaches none."""

import os
import stat
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import ABSENT, PRESENT, Inputs, bytes_digest, file_digest
from dbpinn_core.support.private_files import is_private
from dbpinn_core.support.tracing import stamp_of
from dbpinn_core.support.users_code import is_environment

OUTPUTS = "dbpinn-outputs"
"""The folder, beside a solver's plug-in, that keeps what its trials wrote."""
_LARGEST_FILE = 2**20
_MOST_BYTES = 2**24
_MOST_ENTRIES = 2000
_LOGS = (".log", ".out", ".err")


@dataclass(frozen=True)
class SavedFile:
    content: bytes
    mode: int
    modified_ns: int


@dataclass(frozen=True)
class Snapshot:
    """The small files of a folder. Whatever is large, private or installed stays where it is, and is read there.

    Attributes:
        home: The folder.
        files: By path from `home`, the files that were saved.
        large_files: By path from `home`, the size and time of each file that there was no room for.
        folders: By path from `home`, the names in each folder that was looked into.
        name: A random name, under which the trials of one command share what they have read.
    """

    home: Path
    files: dict[str, SavedFile]
    large_files: dict[str, str]
    folders: dict[str, list[str]]
    name: str

    @cached_property
    def digests(self) -> dict[str, str]:
        """The digest of each saved file, by its path."""
        return {path: bytes_digest(file.content) for path, file in self.files.items()}

    @cached_property
    def version(self) -> str:
        """A digest of the folder, without the logs that commands running beside this one may be writing."""
        states = self.digests | self.large_files
        return digest({path: state for path, state in states.items() if not path.endswith(_LOGS)})

    def digest_of(self, path: str) -> str:
        """Return the digest of the file that a trial would find at this path, or ABSENT."""
        if path in self.files:
            return self.digests[path]
        return file_digest(self.home / path) if self.has(path) else ABSENT

    def has(self, path: str) -> bool:
        """Return whether a trial would find something at this path."""
        folder, name = os.path.split(path)
        if (names := self.folders.get(folder or ".")) is not None and name not in names:
            return False
        return path in self.files or os.path.exists(self.home / path)

    def names_in(self, folder: str) -> list[str]:
        """Return the names that a trial would find in this folder."""
        return self.folders[folder] if folder in self.folders else names_in(self.home / folder)

    def listing(self, pattern: str) -> str:
        """Return the digest of the names that match a pattern such as data/*.csv."""
        folder, _, suffix = pattern.rpartition("/*")
        return digest([name for name in self.names_in(folder) if Path(name).suffix == suffix])

    def inputs_now(self, earlier: Inputs) -> Inputs:
        """Return what a trial would now find at the paths of `earlier`."""
        return Inputs(
            read={path: self.digest_of(path) for path in earlier.read},
            sought={path: PRESENT if self.has(path) else ABSENT for path in earlier.sought},
            listed={pattern: self.listing(pattern) for pattern in earlier.listed},
            written=earlier.written,
            home=str(self.home),
        )


def names_in(folder: Path) -> list[str]:
    """Return the sorted names in a folder, or none if it cannot be read."""
    try:
        return sorted(set(os.listdir(folder)) - {"__pycache__"})
    except OSError:
        return []


def _is_left_out(folder: Path) -> bool:
    """Return whether a folder holds trials' outputs, a study or an environment."""
    return folder.name == OUTPUTS or os.path.exists(folder / "study.json") or is_environment(folder)


def take_snapshot(home: Path) -> Snapshot:
    """Save a folder's small files, those nearest to its top first, up to limits that keep this quick in any folder."""
    files: dict[str, SavedFile] = {}
    large_files: dict[str, str] = {}
    folders: dict[str, list[str]] = {}
    waiting, entries, size = deque([Path()]), 0, 0
    while waiting:
        folder = waiting.popleft()
        names = names_in(home / folder)
        if folders and entries + len(names) > _MOST_ENTRIES:
            continue
        folders[str(folder)] = names
        entries += len(names)
        for path in (folder / name for name in names):
            try:
                status = (home / path).lstat()
                if is_private(home / path, home):
                    continue
                if stat.S_ISDIR(status.st_mode) and not _is_left_out(home / path):
                    waiting.append(path)
                elif stat.S_ISREG(status.st_mode) and status.st_size <= min(_LARGEST_FILE, _MOST_BYTES - size):
                    files[str(path)] = SavedFile((home / path).read_bytes(), status.st_mode, status.st_mtime_ns)
                    size += status.st_size
                elif (home / path).is_file():
                    large_files[str(path)] = stamp_of(home / path)
            except OSError:  # It has just gone, or may not be read. A trial that needs it will say so.
                continue
    return Snapshot(home, files, large_files, folders, os.urandom(8).hex())
