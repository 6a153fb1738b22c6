"""`dbpinn doctor`: check that a machine or a cluster is fit for a sweep."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import dbpinn.shadowing  # noqa: F401
from sweeps.run.doctor import Finding, examine


@dataclass(frozen=True)
class Diagnosis:
    """What `doctor` found.

    Attributes:
        checks: Each has its `subject`, whether it is `ok`, a `detail`, a `fix` if it is not, and its `node`.
    """

    checks: list[Finding]

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return all(check.ok for check in self.checks)

    def as_dict(self) -> dict[str, Any]:
        """Return what `dbpinn doctor --json` prints."""
        return {"ok": self.ok, "checks": [asdict(check) for check in self.checks]}


def doctor(
    *,
    address: str | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    quick: bool = False,
    progress: Callable[[Finding], object] | None = None,
) -> Diagnosis:
    """Check versions, compiler, devices and engines, here or on every node of a cluster.

    Args:
        address: A running Ray, whose nodes are checked instead of this machine.
        tracking_uri: An MLflow server to check too.
        storage: A shared folder or a bucket, which every node must read and write.
        quick: Skip torch.compile on the CPU, which takes a minute.
        progress: A function to call with each check as it ends.

    Returns:
        The checks, and whether all are `ok`.
    """
    checks = []
    for check in examine(address, tracking_uri, storage, quick):
        checks.append(check)
        if progress:
            progress(check)
    return Diagnosis(checks)
