"""A comparison of networks, optimisers or samplers, as one small contest for each thing that was changed."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from analysis.naming.names import with_details
from analysis.naming.settings import all_settings, design_of, optimizers_of, spelled, value_text
from analysis.statistics.contest import Contest

_WEIGHTING = "method"
_TITLES = {_WEIGHTING: "Weighting", "network": "Network", "optimizer": "Optimiser", "sampler": "Sampler"}


@dataclass(frozen=True)
class Axis:
    key: str
    contest: Contest
    """The base, and the contenders that differ from it in this alone."""
    names: dict[str, str]
    """By arm: what it has on this axis."""

    @property
    def title(self) -> str:
        return _TITLES.get(self.key, self.key)


def _first_trial(contest: Contest, arm: str) -> Any:
    return next(iter(contest.scope.cells[arm].values())).first


def _axis_of(key: str) -> str:
    head = key.partition(".")[0]
    return "optimizer" if head == "stages" else head


def _values(contest: Contest, arm: str, key: str) -> str:
    """A recipe may give each problem its own."""
    texts = []
    for cell in contest.scope.cells[arm].values():
        settings = all_settings(cell.first)
        if key == _WEIGHTING:
            texts.append(cell.first.method_name)
        elif key == "optimizer":
            texts.append(" then ".join(name for _, name in optimizers_of(settings)))
        elif key in _TITLES:
            texts.append(settings[key])
        else:
            texts.append(f"{key}={value_text(settings.get(key, 'default'))}")
    return " or ".join(dict.fromkeys(texts))


def base_of(contest: Contest) -> str | None:
    """The best arm that has the contenders' usual method and changes nothing else. None if only methods differ."""
    trials = {standing.arm: _first_trial(contest, standing.arm) for standing in contest.board}
    methods = Counter(trial.method for trial in trials.values() if design_of(trial))
    if not methods:
        return None
    usual = methods.most_common(1)[0][0]
    return next((arm for arm, trial in trials.items() if trial.method == usual and not design_of(trial)), None)


def base_sentence(contest: Contest) -> str:
    """Empty if there is no base."""
    if not (base := base_of(contest)):
        return ""
    network, optimizer, sampler = (_values(contest, base, key) for key in ("network", "optimizer", "sampler"))
    return (
        f"The base is {base} with the network {network}, the optimiser {optimizer} and the sampler {sampler}. "
        "A contender has these unless its name says otherwise."
    )


def _names(contest: Contest, key: str, base: str, arms: list[str]) -> dict[str, str]:
    names = {base: f"{_values(contest, base, key)} (the base)"}
    for arm in arms:
        details = {k: v for k, v in design_of(_first_trial(contest, arm)).items() if k not in (key, "stages")}
        names[arm] = with_details(_values(contest, arm, key), [spelled(details)] if details else [])
    repeats = Counter(names.values())
    return {arm: name if repeats[name] == 1 else arm for arm, name in names.items()}


def axes_of(contest: Contest) -> list[Axis]:
    if not (base := base_of(contest)):
        return []
    arms_by_key: dict[str, list[str]] = {key: [] for key in _TITLES}
    for arm in contest.arms:
        trial = _first_trial(contest, arm)
        if not optimizers_of(all_settings(trial)):  # Someone else's solver shares nothing with the base.
            continue
        changed = set(map(_axis_of, design_of(trial)))
        if trial.method != _first_trial(contest, base).method:
            changed.add(_WEIGHTING)
        if len(changed) == 1:
            arms_by_key.setdefault(changed.pop(), []).append(arm)
    return [
        Axis(key, Contest(contest.scope.of([base, *arms])), _names(contest, key, base, arms))
        for key, arms in arms_by_key.items()
        if arms
    ]
