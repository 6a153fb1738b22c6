"""Tell a user when a change of a recipe makes new trials of those that a study already holds."""

import logging
from collections.abc import Iterable

from dbpinn_core.resolve.identity import cell_identity
from dbpinn_core.support.hashing import digest
from sweeps.planning.cells import Cell, cells_of
from sweeps.planning.plan import Plan
from sweeps.record.row import Row


def unscaled_id(cell: Cell, plan: Plan) -> str:
    """The id that this cell had before the recipes `fast` and `precise` scaled users' problems."""
    before = cell.with_seed().model_copy(update={"scaling": "none", "points_growth": 1})
    return digest(cell_identity(before, plan.catalog))


def tell_of_unscaled_trials(plan: Plan, recorded: Iterable[Row]) -> None:
    if any("scaling" in grid for grid in plan.sweep.grids):
        return
    earlier = {row.cell_id for row in recorded if "scaling" not in row.changes}
    scaled = (
        [cell for cell in cells_of(plan.trials).values() if cell.settings.get("scaling") == "auto"] if earlier else []
    )
    if problems := sorted({cell.settings["problem"] for cell in scaled if unscaled_id(cell, plan) in earlier}):
        logging.getLogger("dbpinn").warning(
            "Note: this study holds trials of %s from before this recipe scaled problems automatically. They are "
            "kept, and the scaled trials are new ones. To go on with the earlier ones instead, add --set scaling=none.",
            ", ".join(problems),
        )
