"""How the trials of a study were run, so that a newcomer can be run alike and no rival is trained again."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from sweeps.compare.tuning import is_of_tuning
from sweeps.files.contenders import contender_of
from sweeps.files.reading import load_preset
from sweeps.files.sweep_file import RATE_SPAN
from sweeps.files.tracks import stored_plugins
from sweeps.record.copying import TrialSource
from sweeps.record.row import Row


@dataclass(frozen=True)
class Protocol:
    """The defaults are those of `compare` without baselines."""

    rivals: list[str] | None = None
    problems: list[str] = field(default_factory=lambda: ["paper"])
    recipe: str = "fast"
    tune: int = 8
    max_seeds: int = 30
    rate_span: float = RATE_SPAN
    every_seed: bool = False
    changes: dict[str, Any] = field(default_factory=dict)
    plugins: list[str] = field(default_factory=list)
    """Those that define rivals."""


def protocol_of_track(track: str) -> Protocol:
    sweep = load_preset(track)
    (grid,), settle = sweep.grids, sweep.settle
    assert settle is not None
    return Protocol(
        rivals=list(map(str, sweep.contenders)),
        problems=grid["problem"],
        recipe=track,
        tune=settle.tune,
        max_seeds=sweep.seeds,
        rate_span=settle.rate_span,
        every_seed=settle.every_seed,
        plugins=stored_plugins(track),
    )


def tuning_budget(rows: list[Row]) -> int:
    """Return the most configurations that any contender of these trials tried on a problem."""
    cells: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in filter(is_of_tuning, rows):
        cells[contender_of(row.method, row.variant), row.problem].add(row.cell_id)
    return max(map(len, cells.values()), default=0)


def _rate_span(tuning: list[Row]) -> float:
    """Return the span of learning rates that these trials stepped through, or the default if they show none."""
    factors = [row.variant.get("lr_factor", 1.0) for row in tuning] or [1.0]
    reaches_both_ends = max(factors) > 1 and math.isclose(min(factors) * max(factors), 1, rel_tol=0.05)
    return max(factors) if reaches_both_ends else RATE_SPAN


def protocol_of(source: TrialSource, known: list[str]) -> Protocol:
    """Of a study with one recipe and one setting. Rivals whose methods are not `known` cannot be named."""
    rows = [row for row in source.rows.values() if row.is_done and row.method in known]
    studied = [row for row in rows if not row.is_tuning]
    settings = {(row.recipe, json.dumps(row.changes)) for row in studied}
    if len(settings) != 1:
        return Protocol()
    ((recipe, changes),) = settings
    if "optimizers" in json.loads(changes):  # A list of stages cannot be told from this.
        return Protocol()
    seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
    for row in studied:
        seeds[contender_of(row.method, row.variant), row.problem].add(row.seed)
    return Protocol(
        rivals=list(dict.fromkeys(contender for contender, _ in seeds)),
        problems=list(dict.fromkeys(problem for _, problem in seeds)),
        recipe=recipe,
        tune=tuning_budget(rows),
        max_seeds=min(map(len, seeds.values())),
        rate_span=_rate_span(list(filter(is_of_tuning, rows))),
        changes=json.loads(changes),
    )
