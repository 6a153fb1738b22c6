"""What a sweep compares: contenders with their options, each on the same problems."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dbpinn_core.support.errors import SettingError
from sweeps.compare.space import LEARNING_RATE, Options, Space, space_of
from sweeps.compare.tuning import Tuner
from sweeps.files.contenders import Contender
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Cell
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan
from sweeps.planning.request import CellRequest


def spelled(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


@dataclass(frozen=True, eq=False)
class Arm:
    contender: Contender
    """As it was typed."""
    options: dict[str, Any]
    """Those of its method that the user gave."""
    setting: dict[str, Any]
    """What else the user gave, besides the problem. Only arms of one setting are compared."""
    problems: tuple[str, ...]
    space: Space
    settle: Settle
    maker: CellMaker
    _made: dict[str, list[Cell]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.contender.text

    @property
    def label(self) -> str:
        return self.contender.label + (f" ({spelled(self.options)})" if self.options else "")

    def is_same_as(self, other: "Arm") -> bool:
        """Whether the two make the same trials, before any tuning."""
        return [cell.id for cell in self.cells({})] == [cell.id for cell in other.cells({})]

    def cells(self, configuration: Options) -> list[Cell]:
        """Return its cell for each problem, with this configuration."""
        key = repr(configuration)
        if key not in self._made:
            requests = [
                CellRequest(p, self.contender, self.setting, self.options, configuration) for p in self.problems
            ]
            self._made[key] = list(map(self.maker.cell, requests))
        return self._made[key]

    @cached_property
    def tuner(self) -> Tuner:
        is_fixed = LEARNING_RATE in {*self.options, *self.contender.settings}
        has_learning_rate = self.maker.tunable(self.contender).has_learning_rate
        return Tuner(self.space, self.cells, self.settle, has_learning_rate and not is_fixed)


def arms_of(plan: Plan, settle: Settle) -> list[Arm]:
    """Return each contender of the sweep's grids, with the configurations that it is to try."""
    found, problems = {}, defaultdict[str, dict[str, None]](dict)
    for point in plan.points:
        request = point.request
        own = plan.maker.cell(request).contender.settings
        options = {key: value for key, value in request.options.items() if key in own}
        key = repr((request.contender, options, request.shared))
        found[key] = request.contender, options, dict(request.shared)
        problems[key][request.problem] = None
    arms = []
    for key, (contender, options, setting) in found.items():
        plugins = plan.maker.tunable(contender).plugins
        space = space_of(plugins, plan.catalog, {*options, *setting, *contender.settings})
        arms.append(Arm(contender, options, setting, tuple(problems[key]), space, settle, plan.maker))
    return arms


def questions_of(arms: list[Arm], settle: Settle) -> list[tuple[Arm, Arm]]:
    """Each method under test with each that it is set against. A pair comes once."""
    present = list(dict.fromkeys(arm.contender for arm in arms))
    against, named = ([arms[0].maker.contender(name) for name in names] for names in (settle.against, settle.methods))
    if absent := [name for name in [*against, *named] if name not in present]:
        raise SettingError(
            "settle", f"names '{absent[0]}', which is not among the grid's methods, {list(map(str, present))}."
        )
    tested = named or [name for name in present if name not in against] or present
    pairs: list[tuple[Arm, Arm]] = []
    for a in (arm for name in tested for arm in arms if arm.contender == name):
        for b in (arm for name in against for arm in arms if arm.contender == name):
            if a is not b and (a.setting, a.problems) == (b.setting, b.problems) and (b, a) not in pairs:
                pairs.append((a, b))
    if not pairs:
        raise SettingError("settle", "leaves nothing to compare. Name two methods that run on the same problems.")
    return pairs
