"""A trial's files in storage, from its first checkpoint until its result is in the record."""

import hashlib
import io
import logging
import zipfile
from collections.abc import Mapping

from sweeps.support.storage import Storage

TRIALS = "trials"
SHARED_INPUTS = ".inputs"
"""Where the solvers' trials of one command tell each other which files they have read."""
_SLOTS = ("checkpoint-a", "checkpoint-b")
_RESULT = "result.zip"
_ROLE = "role"


class Spool:
    """A trial's files in storage: its checkpoints, and its result until that is recorded.

    Checkpoints alternate between two files, so that one damaged costs one interval.
    """

    def __init__(self, storage: Storage, trial_id: str) -> None:
        self._storage, self._key = storage, f"{TRIALS}/{trial_id}"
        self._sequence = 0

    def save_checkpoint(self, state: bytes) -> None:
        body = (self._sequence + 1).to_bytes(8) + state
        self._storage.write(f"{self._key}/{_SLOTS[self._sequence % 2]}", hashlib.sha256(body).digest() + body)
        self._sequence += 1

    def latest_checkpoint(self) -> bytes | None:
        """Return the newest checkpoint that is whole, or None."""
        bodies = []
        for slot in _SLOTS:
            content = self._storage.read(f"{self._key}/{slot}")
            if content is not None and hashlib.sha256(content[32:]).digest() == content[:32]:
                bodies.append(content[32:])
            elif content is not None:
                logging.getLogger("dbpinn").warning("%s/%s is damaged. Going on from before it.", self._key, slot)
        if not bodies:
            return None
        self._sequence = int.from_bytes(max(bodies)[:8])
        return max(bodies)[8:]

    def save_result(self, files: Mapping[str, bytes]) -> None:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        self._storage.write(f"{self._key}/{_RESULT}", buffer.getvalue())

    def result(self) -> dict[str, bytes] | None:
        """Return the files of the result that waits here, or None."""
        content = self._storage.read(f"{self._key}/{_RESULT}")
        try:
            with zipfile.ZipFile(io.BytesIO(content or b"")) as archive:
                return {name: archive.read(name) for name in archive.namelist()}
        except zipfile.BadZipFile:
            return None

    def save_role(self, role: str) -> None:
        """With its role, a result can be recorded without its sweep's plan."""
        self._storage.write(f"{self._key}/{_ROLE}", role.encode())

    def role(self) -> str:
        """Return the role that was saved, or an empty text."""
        return (self._storage.read(f"{self._key}/{_ROLE}") or b"").decode()

    def clear(self) -> None:
        self._storage.delete(self._key)
