"""`dbpinn sweep --dry-run`: see what a sweep would do."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import dbpinn.shadowing  # noqa: F401
from sweeps.placement.placement import Placement, PlacementOptions
from sweeps.run.dry_run import Preview, preview_sweep
from sweeps.run.request import SweepRequest

__all__ = ["Preview", "dry_run"]


def dry_run(
    source: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    estimate: bool = False,
    trust_stored_code: bool = False,
    **placement: Unpack[PlacementOptions],
) -> Preview:
    """Return what `sweep` would do with the same arguments. Nothing is recorded.

    Args:
        source: A preset's name, a sweep file, a study's folder, or a dict like a sweep file.
        out: The study's folder, whose trials count as done. The default is results/NAME.
        set: Settings that replace the sweep's, and `seeds`. A list makes an axis.
        only: Keep only the cells that have these values.
        estimate: Also time a few steps of each kind of trial on this machine, for the hours and the memory.
        trust_stored_code: For a study's folder, run its own copies of the plug-ins. Read them first.
        **placement: Where trials would run: `address`, `tracking_uri`, `storage`, `gpus_per_trial`, `parallel`,
            `checkpoint_seconds` and `trial_timeout`. No cluster is joined.

    Returns:
        The sweep's cells, and how many of its trials are done and would run.

    Examples:
        >>> preview = dry_run({"problem": "wave", "method": ["equal", "db"], "seeds": 3})
        >>> preview.trials, preview.done
        (6, 0)
    """
    request = SweepRequest(source, out, set or {}, only or {}, trust_stored_code)
    if not estimate:  # A sweep for GPUs can be looked at on a machine without one.
        placement["gpus_per_trial"] = None
    return preview_sweep(request, Placement(**placement), estimate)
