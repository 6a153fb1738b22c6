"""How the trials of a study were run, so that a newcomer can be run alike and no rival is trained again."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from sweeps.files.contenders import CONTENDER
from sweeps.record.copying import TrialSource
from sweeps.record.runs import DONE, Row


@dataclass(frozen=True)
class Protocol:
    """The defaults are those of `compare` without baselines."""

    rivals: list[str] | None = None
    problems: list[str] = field(default_factory=lambda: ["paper"])
    recipe: str = "fast"
    tune: int = 8
    max_seeds: int = 30
    changes: dict[str, Any] = field(default_factory=dict)


def _contender(row: Row) -> str:
    design = json.loads(row["variant"]).get(CONTENDER)
    if not design:
        return str(row["method"])
    return str(design) if row["method"] == "db" else f"{row['method']}+{design}"


def protocol_of(source: TrialSource, known: list[str]) -> Protocol:
    """Of a study with one recipe and one setting. Rivals whose methods are not `known` cannot be named."""
    rows = [row for row in source.rows.values() if row["status"] in DONE and row["method"] in known]
    studied = [row for row in rows if row.get("role") != "search"]
    settings = {(row["recipe"], row["changes"]) for row in studied}
    if len(settings) != 1:
        return Protocol()
    ((recipe, changes),) = settings
    if "optimizers" in json.loads(changes):  # A list of stages cannot be told from this.
        return Protocol()
    seeds: dict[tuple[str, str], set[int]] = defaultdict(set)
    tries: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in rows:
        if row.get("role") == "search":
            tries[_contender(row), row["problem"]].add(row["cell_id"])
        else:
            seeds[_contender(row), row["problem"]].add(int(row["seed"]))
    return Protocol(
        rivals=list(dict.fromkeys(contender for contender, _ in seeds)),
        problems=list(dict.fromkeys(problem for _, problem in seeds)),
        recipe=recipe,
        tune=max(map(len, tries.values()), default=0),
        max_seeds=min(map(len, seeds.values())),
        changes=json.loads(changes),
    )
