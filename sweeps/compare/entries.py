"""Check a contender of a comparison against the protocol of its benchmark track."""

from collections.abc import Collection

from dbpinn_core.settings.recipes import TRACKS
from sweeps.compare import departures
from sweeps.compare.arms import Arm
from sweeps.files.contenders import contender_of
from sweeps.files.reading import rivals_of
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Cell


def own_keys(cell: Cell) -> list[str]:
    """Return the names of the settings that a cell's contender changes, and "solver" if it is one."""
    return departures.design_keys(cell.variant) + (["solver"] if cell.settings.solver else [])


def departures_of(arm: Arm, rivals: Collection[Arm], seeds: Collection[int], settle: Settle) -> list[str]:
    """Return how an entry leaves its track's protocol. Nothing for a baseline, or where the recipe is no track's."""
    default = arm.cells({})[0]  # Its default configuration, on its first problem.
    track = default.recipe
    if track not in TRACKS or contender_of(default.method, default.variant) in rivals_of(track):
        return []
    own = own_keys(default)
    fixed_options = {*arm.options, *arm.contender.settings} - {"method", *own}
    return [
        *departures.in_coverage(track, arm.problems, seeds, [rival.name for rival in rivals]),
        *departures.in_settings(track, own, default.changes),
        *departures.in_tuning(track, settle, fixed_options),
    ]
