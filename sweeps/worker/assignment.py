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
    """Two checkouts can share a version number, so the core's source counts too."""
    root = Path(dbpinn_core.__file__).parent
    files = sorted(path for path in root.rglob("*") if path.suffix in (".py", ".c", ".cuh", ".h"))
    source = digest([path.read_text(encoding="utf-8") for path in files])[:8]
    return f"dbpinn {VERSION} ({source})"


def software() -> str:
    return f"{own_source()} with torch {version('torch').partition('+')[0]}"


@dataclass(frozen=True)
class Assignment:
    storage: Storage
    plugins: list[bytes]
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
        """The same for all trials of one command, and for no others."""
        return digest(self.marker)

    def timed_out_key(self, trial_id: str) -> str:
        """The driver writes this, so that a trial that hung is not started again."""
        return f"{self.marker}/timed-out/{trial_id}"

    def objection(self) -> str | None:
        """Why this node cannot take part, if it cannot."""
        if software() != self.software:
            return f"it has {software()}, and the driver {self.software}. Install the same on all nodes"
        try:
            if self.storage.read(f"{self.marker}/driver") is None:
                return f"it does not see what the driver wrote to {self.storage}. Give --storage a shared folder or S3"
            self.storage.write(f"{self.marker}/worker-{uuid.uuid4().hex}", b"")  # A bucket limits writes to one object.
        except (OSError, ValueError) as error:
            return f"it cannot use {self.storage}: {redact(str(error))}"
        return None
