"""What every worker of a sweep is told, and the check that a node is fit for it."""

import uuid
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import dbpinn_core
from cluster.secrets import redact
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.version import VERSION
from sweeps.support.storage import Storage


@cache
def own_source() -> str:
    """Return dbpinn's version with a digest of the core's source, since two checkouts can share a version."""
    root = Path(dbpinn_core.__file__).parent
    files = sorted(path for path in root.rglob("*") if path.suffix in (".py", ".c", ".cuh", ".h"))
    source = digest([path.read_text(encoding="utf-8") for path in files])[:8]
    return f"dbpinn {VERSION} ({source})"


def software() -> str:
    """Return, in words, what must be the same on all nodes."""
    return f"{own_source()} with torch {version('torch').partition('+')[0]}"


@dataclass(frozen=True)
class Assignment:
    """What the driver gives to each worker's process, once."""

    storage: Storage
    plugins: list[bytes]
    """The catalog, packed."""
    checkpoint_seconds: float
    software: str
    marker: str
    """A key that the driver has written to storage."""
    home: str | None
    """The real home, to give back to workers of a private Ray."""
    timeout: float | None = None
    """The most seconds that a trial may take."""

    @property
    def launch(self) -> str:
        """An id of this command. It is stored with each trial, to show which ran side by side."""
        return digest(self.marker)

    def mark_as_timed_out(self, trial_id: str) -> None:
        """Tell all workers that a trial has hung, so that none starts it again."""
        self.storage.write(f"{self.marker}/timed-out/{trial_id}", b"")

    def has_timed_out(self, trial_id: str) -> bool:
        return self.storage.read(f"{self.marker}/timed-out/{trial_id}") is not None

    def objection(self) -> str | None:
        """Return why this node cannot take part, or None if it can."""
        if software() != self.software:
            return f"it has {software()}, and the driver {self.software}. Install the same on all nodes"
        try:
            if self.storage.read(f"{self.marker}/driver") is None:
                return f"it does not see what the driver wrote to {self.storage}. Give --storage a shared folder or S3"
            self.storage.write(f"{self.marker}/worker-{uuid.uuid4().hex}", b"")  # A bucket limits writes to one object.
        except (OSError, ValueError) as error:
            return f"it cannot use {self.storage}: {redact(str(error))}"
        return None
