"""Stored trials that a later correction has overtaken. They still open, and never pass for today's."""

import re
from collections.abc import Mapping
from typing import Any

from dbpinn_core.settings.stages import LBFGS_FIRST_STEPS

_EARLY_END = re.compile(r"lbfgs: (\d+) steps, the (?:line search found no lower loss|loss changed by less)")
_FLOAT64_RECIPES = ("precise", "best", "solve")

EARLIER_FORMS = {
    **dict.fromkeys(
        (
            "b12083a90bfe9fd7",
            "892d7a59d7ac6612",
            "185594521d3f7a4c",
            "00645fe8526f323c",
            "02eaf1a9a114d78f",
            "aae2fed26f1ddfcb",
        ),
        '{"weigh_boundary": false, "weigh_observations": false}',
    ),
    **dict.fromkeys(
        (
            "373100c74cb1728b",
            "0ed788215711f2f6",
            "314ce5999f15012b",
            "95c676988f2ed2f4",
            "b4fbf15a72c596ee",
            "fa719f1880576cc8",
        ),
        '{"log_variance": false}',
    ),
}
"""By cell id, the variant of the learned baselines that version 0.2 ran as the recipe `paper`, on its six problems."""


def has_stalled(row: Mapping[str, Any]) -> bool:
    """Whether a finished trial's L-BFGS ended on float32 rounding. One that now does so goes on in float64."""
    changes = row["changes"]
    in_float64 = "float64" in changes or (row["recipe"] in _FLOAT64_RECIPES and "float32" not in changes)
    steps = _EARLY_END.findall(str(row.get("stages")))
    return row["status"] == "finished" and not in_float64 and any(int(n) <= LBFGS_FIRST_STEPS for n in steps)
