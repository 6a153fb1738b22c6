"""What trials would cost on this machine, from timing a few steps of each kind."""

import resource
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.environment import choose_device
from dbpinn_core.support.hashing import digest
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Cell, Trial, cells_of
from sweeps.planning.kinds.choice import kind_of_trial

# Measured on two cores.
_START_SECONDS = 15
"""To start Ray and its workers."""
_RECORD_SECONDS = 0.3
"""To record one trial."""
_FIXED_BYTES = 1.2e9
"""The memory of Ray and the driver."""


@dataclass(frozen=True)
class Cost:
    """The time and memory that some trials take on this machine."""

    hours: float
    """From the start to the end of the last trial."""
    trial_hours: float
    """The sum of the trials' own times."""
    parallel: int
    """How many run at once."""
    peak_gb_per_trial: float
    peak_gb: float


def measure_cost(trials: Sequence[Trial], catalog: Catalog, placement: Placement) -> Cost:
    """Return what these trials would cost here. One trial of each kind is trained for a few steps."""
    seconds_by_cell = _seconds_by_cell(trials, catalog, placement)
    seconds = [seconds_by_cell[trial.cell.id] for trial in trials]
    parallel = min(placement.local_slots, len(trials) or 1)
    wall_seconds = _START_SECONDS + max(sum(seconds) / parallel, *seconds) if trials else 0
    peak_bytes = _peak_bytes_of_this_process()
    return Cost(
        hours=wall_seconds / 3600,
        trial_hours=sum(seconds) / 3600,
        parallel=parallel,
        peak_gb_per_trial=peak_bytes / 1e9,
        peak_gb=(parallel * peak_bytes + _FIXED_BYTES) / 1e9,
    )


def _seconds_by_cell(trials: Sequence[Trial], catalog: Catalog, placement: Placement) -> dict[str, float]:
    """Return the seconds to train and record one trial of each cell, by the cell's id."""
    device = choose_device("cpu" if placement.gpus_per_trial == 0 else "auto")
    by_kind: dict[str, float] = {}
    by_cell = {}
    for cell_id, cell in cells_of(trials).items():
        kind = _kind(cell)
        if kind not in by_kind:
            training = kind_of_trial(cell.settings)(catalog).measured_seconds(cell.settings, device)
            by_kind[kind] = training + _RECORD_SECONDS
        by_cell[cell_id] = by_kind[kind]
    return by_cell


def _kind(cell: Cell) -> str:
    """Return a key that cells of the same cost share. Methods with a statistic cost the same at the same interval."""
    options = cell.settings.options
    method = "gradient" if "statistic" in options else cell.method
    return digest(cell.stored_settings | {"method": method, "options": options.get("update_every")})


def _peak_bytes_of_this_process() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
