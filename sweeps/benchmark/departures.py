"""Say how an entry leaves a track's protocol. One that does so in any way is not the benchmark's result.

A departure is a clause such as "it has 3 of the track's 10 problems".
"""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import Any

from dbpinn_core.settings.recipes import OPEN_TRACK
from sweeps.files.contenders import CONTENDER, Contender
from sweeps.files.reading import load_preset, track_baselines
from sweeps.files.sweep_file import Settle
from sweeps.verdict.wording import counted, listed

_PLUG_INS = ("method", "network", "optimizer", "schedule", "sampler")
"""The only settings that an entry may change on a track that counts steps."""
_BUDGET = ("time_units", "max_seconds", "threads", "init_from")
"""The only settings that an entry may not change on a track that counts time."""


def in_coverage(track: str, problems: Collection[str], seeds: Collection[int], baselines: Collection[str]) -> list[str]:
    """Return the departures of an entry that ran on these problems and seeds, against the contenders so labelled."""
    preset = load_preset(track)
    return [
        *_missing_and_extra("problem", problems, preset.grids[0]["problem"]),
        *_missing_and_extra("seed", seeds, range(preset.seeds)),
        *_missing_and_extra("baseline", track_baselines(track).intersection(baselines), track_baselines(track)),
    ]


def in_settings(track: str, own: Iterable[str], changes: Iterable[Mapping[str, Any]] = ()) -> list[str]:
    """Return the departures by settings: the entry's `own`, and the `changes` that --set made on each problem."""
    if track == OPEN_TRACK:
        forbidden = [key for key in own if key in _BUDGET]
    else:
        forbidden = [key for key in own if key not in _PLUG_INS]
    changed = list(dict.fromkeys(chain(forbidden, *changes)))
    return [f"it sets {listed(changed)}"] if changed else []


def design_keys(variant: Mapping[str, Any]) -> list[str]:
    """Return the settings that a cell's contender names, as `db+width=64` does, and any budget that it sets."""
    design = Contender.parse(variant[CONTENDER]).settings if CONTENDER in variant else {}
    return [*design, *(key for key in variant if key in _BUDGET)]


def in_tuning(track: str, settle: Settle, fixed_options: Collection[str]) -> list[str]:
    """Return the departures by the comparison's own rules, and by options that were fixed by hand."""
    prescribed = load_preset(track).settle
    assert prescribed is not None
    found = []
    if settle.tune != prescribed.tune:
        found.append(f"its tuning budget is {settle.tune}, and the track's {prescribed.tune}")
    if fixed_options:
        found.append(f"it fixes {listed(sorted(fixed_options))} by hand")
    for key in ("rate_span", "first_tuning_seed", "margin"):
        if getattr(settle, key) != getattr(prescribed, key):
            found.append(f"its {key} is {getattr(settle, key):g}, and the track's {getattr(prescribed, key):g}")
    if settle.every_seed != prescribed.every_seed:
        found.append("it may stop before its last seed")
    return found


def _missing_and_extra(noun: str, used: Collection[object], prescribed: Collection[object]) -> list[str]:
    """Return a departure if some of the prescribed are not used, and one if others are."""
    shared = set(used) & set(prescribed)
    others = set(used) - shared
    found = []
    if len(shared) < len(prescribed):
        found.append(f"it has {len(shared)} of the track's {counted(len(prescribed), noun)}")
    if others:
        found.append(f"it has {counted(len(others), noun)} beyond the track's")
    return found
