"""How the baselines of a track or a study were run, so that an entry can be run alike and none is trained again."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sweeps.compare.scheme import RUNGS_PER_SPAN
from sweeps.compare.space import LEARNING_RATE, learning_rate_at
from sweeps.compare.stored_tuning import StoredTrials
from sweeps.files.contenders import contender_of
from sweeps.files.reading import load_preset
from sweeps.files.sweep_file import RATE_SPAN
from sweeps.record.row import Row


@dataclass(frozen=True)
class Protocol:
    """What `compare` does unless it is told otherwise. The defaults are those without `--baselines`."""

    baselines: tuple[str, ...] = ()
    problems: tuple[str, ...] = ("paper",)
    recipe: str = "fast"
    tune: int = 8
    max_seeds: int = 30
    rate_span: float = RATE_SPAN
    every_seed: bool = False
    changes: Mapping[str, Any] = field(default_factory=dict)
    """The settings that all contenders get, beyond the recipe's."""
    plugins: tuple[str, ...] = ()
    """The files that define baselines."""


def protocol_of_track(track: str) -> Protocol:
    """Return the protocol that a track's preset lays down."""
    preset = load_preset(track)
    assert preset.settle is not None
    return Protocol(
        baselines=tuple(contender.text for contender in preset.contenders),
        problems=tuple(preset.grids[0]["problem"]),
        recipe=track,
        tune=preset.settle.tune,
        max_seeds=preset.seeds,
        rate_span=preset.settle.rate_span,
        every_seed=preset.settle.every_seed,
        plugins=tuple(preset.plugins),
    )


def protocol_of_study(rows: Mapping[str, Row], known_methods: Collection[str]) -> Protocol:
    """Return the protocol that a study's trials show, or the default one unless they have one recipe and one setting.

    Contenders whose methods are not known are left out, since nothing could name them.
    """
    stored = StoredTrials({trial_id: row for trial_id, row in rows.items() if row.method in known_methods})
    if not stored.reported:
        return Protocol()
    first = stored.reported[0]
    is_uniform = all(row.recipe == first.recipe and row.changes == first.changes for row in stored.reported)
    if not is_uniform or "optimizers" in first.changes:  # A list of stages cannot be told from its optimisers' names.
        return Protocol()
    seeds = defaultdict(set)
    for row in stored.reported:
        seeds[contender_of(row.method, row.variant), row.problem].add(row.seed)
    return Protocol(
        baselines=tuple(dict.fromkeys(contender for contender, _ in seeds)),
        problems=tuple(dict.fromkeys(problem for _, problem in seeds)),
        recipe=first.recipe,
        tune=stored.budget,
        max_seeds=min(map(len, seeds.values())),
        rate_span=_rate_span(stored.tuning),
        changes=first.changes,
    )


def _rate_span(tuning: Iterable[Row]) -> float:
    """Return the span with which these tuning trials began: the default if that fits, or else the widest that does."""
    factors = {row.variant.get(LEARNING_RATE, 1.0) for row in tuning}
    spans = [span for span in factors if span > 1 and learning_rate_at(-RUNGS_PER_SPAN, span)[LEARNING_RATE] in factors]
    return RATE_SPAN if RATE_SPAN in spans or not spans else float(max(spans))
