"""Who takes part in a comparison, and which pairs of them are compared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from dbpinn_core.support.errors import SettingError
from sweeps.compare.space import Options
from sweeps.files.contenders import Contender
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Cell, Trial
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan
from sweeps.planning.request import CellRequest


def spelled(settings: Mapping[str, Any]) -> str:
    """Return settings as they are printed, such as "recipe=fast, steps=20"."""
    return ", ".join(f"{key}={value}" for key, value in settings.items())


@dataclass(frozen=True, eq=False)
class Participant:
    """A contender with all that the user gave it. Only its configuration and its seeds are left to choose."""

    contender: Contender
    options: Mapping[str, Any]
    """Those of its method that the user gave outside the contender, as a grid's `statistic`."""
    shared: Mapping[str, Any]
    """The other settings, such as the recipe. Only participants that share them are compared."""
    problems: tuple[str, ...]
    maker: CellMaker
    _cells: dict[str, list[Cell]] = field(default_factory=dict, repr=False)
    _trials: dict[tuple[str, int], list[Trial]] = field(default_factory=dict, repr=False)

    @property
    def label(self) -> str:
        """Its name in a sentence, such as "db (statistic=mean)"."""
        return f"{self.contender.label} ({spelled(self.options)})" if self.options else self.contender.label

    @property
    def fixed_keys(self) -> set[str]:
        """The settings that the user gave, and that tuning must therefore leave alone."""
        return {*self.contender.settings, *self.options, *self.shared}

    def request(self, problem: str, configuration: Options) -> CellRequest:
        """Return the request for its cell on one problem."""
        return CellRequest(problem, self.contender, self.shared, self.options, configuration)

    def cells(self, configuration: Options) -> list[Cell]:
        """Return its cell for each problem. The empty configuration is its defaults."""
        key = repr(configuration)
        if key not in self._cells:
            self._cells[key] = [self.maker.cell(self.request(problem, configuration)) for problem in self.problems]
        return self._cells[key]

    def cell_ids(self, configuration: Options) -> tuple[str, ...]:
        """Return the ids of its `cells`. Configurations with the same ids make the same trials."""
        return tuple(cell.id for cell in self.cells(configuration))

    def trials(self, configuration: Options, seeds: Iterable[int]) -> list[Trial]:
        """Return its trials seed by seed, and within a seed in the order of its problems."""
        trials = []
        for seed in seeds:
            key = (repr(configuration), seed)
            if key not in self._trials:  # A campaign asks again after every result, and an id takes time to hash.
                self._trials[key] = [Trial(cell, seed) for cell in self.cells(configuration)]
            trials += self._trials[key]
        return trials

    def can_meet(self, other: "Participant") -> bool:
        """Return whether the other is another participant, on the same problems with the same shared settings."""
        return self is not other and self.shared == other.shared and self.problems == other.problems


@dataclass(frozen=True)
class Pair:
    """One comparison: is the entry better than the baseline?"""

    entry: Participant
    baseline: Participant

    def swapped(self) -> "Pair":
        """Return the pair with the baseline as its entry."""
        return Pair(self.baseline, self.entry)

    @property
    def is_one_contender(self) -> bool:
        """Whether the two make the same trials, before any tuning."""
        return self.entry.cell_ids({}) == self.baseline.cell_ids({})


def participants_of(plan: Plan) -> list[Participant]:
    """Return each contender of the plan's grids, once for each of its options and shared settings."""
    groups: dict[str, list[CellRequest]] = {}
    for point in plan.points:
        request = _without_others_options(point.request, plan.maker)
        groups.setdefault(repr((request.contender, request.options, request.shared)), []).append(request)
    participants = []
    for requests in groups.values():
        first = requests[0]
        problems = tuple(dict.fromkeys(request.problem for request in requests))
        participants.append(Participant(first.contender, first.options, first.shared, problems, plan.maker))
    return participants


def pairs_of(participants: Sequence[Participant], settle: Settle, maker: CellMaker) -> list[Pair]:
    """Return each entry with each baseline that it can meet. Two participants meet once.

    Raises:
        SettingError: `settle` names a contender that is not there, or leaves no pair.
    """
    baselines = _named(settle.against, participants, maker)
    entries = _named(settle.methods, participants, maker)
    if not entries:
        entries = [each for each in participants if each not in baselines] or list(participants)
    pairs: list[Pair] = []
    for entry, baseline in product(entries, baselines):
        pair = Pair(entry, baseline)
        if entry.can_meet(baseline) and pair not in pairs and pair.swapped() not in pairs:
            pairs.append(pair)
    if not pairs:
        raise SettingError("settle", "leaves nothing to compare. Name two methods that run on the same problems.")
    return pairs


def members_of(pairs: Iterable[Pair]) -> list[Participant]:
    """Return the participants of these pairs, each once."""
    members: dict[Participant, None] = {}
    for pair in pairs:
        members |= dict.fromkeys([pair.entry, pair.baseline])
    return list(members)


def _without_others_options(request: CellRequest, maker: CellMaker) -> CellRequest:
    """Return the request without the options that only other methods of the grid have."""
    own = maker.cell(request).contender.settings
    options = {key: value for key, value in request.options.items() if key in own}
    return CellRequest(request.problem, request.contender, request.shared, options)


def _named(names: Iterable[object], participants: Sequence[Participant], maker: CellMaker) -> list[Participant]:
    """Return the participants of these contenders, in the order of the names."""
    found = []
    for contender in map(maker.contender, names):
        matching = [each for each in participants if each.contender == contender]
        if not matching:
            present = list(dict.fromkeys(each.contender.text for each in participants))
            raise SettingError("settle", f"names '{contender}', which is not among the grid's methods, {present}.")
        found += matching
    return found
