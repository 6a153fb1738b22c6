"""What a sweep compares: contenders with their options, each on the same problems."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dbpinn_core.support.errors import SettingError
from sweeps.compare.space import LEARNING_RATE, Options, Space, space_of
from sweeps.compare.tuning import Tuner
from sweeps.files.contenders import CONTENDER, settings_of
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Cell
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan, combinations, is_selected


def spelled(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


@dataclass(frozen=True, eq=False)
class Arm:
    name: str
    """A method's, or a contender as it was typed."""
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
    def label(self) -> str:
        return self.name.removeprefix("solver=") + (f" ({spelled(self.options)})" if self.options else "")

    def is_same_as(self, other: "Arm") -> bool:
        """Whether the two make the same trials, before any tuning."""
        return [cell.id for cell in self.cells({})] == [cell.id for cell in other.cells({})]

    def cells(self, configuration: Options) -> list[Cell]:
        """Return its cell for each problem, with this configuration."""
        key = repr(configuration)
        if key not in self._made:
            asked = {**self.setting, CONTENDER: self.name, **self.options}
            self._made[key] = [self.maker(asked | {"problem": problem}, configuration) for problem in self.problems]
        return self._made[key]

    @cached_property
    def tuner(self) -> Tuner:
        is_fixed = LEARNING_RATE in {*self.options, *self.setting, *settings_of(self.name)}
        is_solver = bool(self.cells({})[0].settings.get("solver"))
        return Tuner(self.space, self.cells, self.settle, not (is_fixed or is_solver))


def arms_of(plan: Plan, settle: Settle) -> list[Arm]:
    """Return each contender of the sweep's grids, with the configurations that it is to try."""
    maker, catalog = CellMaker(plan.catalog), plan.catalog
    of_methods = {key for name in catalog.names("method") for key in catalog.method(name).Options.model_fields}
    found, problems = {}, defaultdict[str, dict[str, None]](dict)
    for asked, _ in combinations(plan.sweep, catalog):
        if is_selected(asked, plan.sweep, maker):
            cell = maker(asked)
            axis = CONTENDER if CONTENDER in asked else "method"
            name, of_method = maker.spelled("method", asked[axis]), {*cell.settings["options"], "lr_factor"}
            of_method |= of_methods & cell.settings.get("solver_options", {}).keys()
            options = {key: value for key, value in asked.items() if key in of_method}
            setting = {key: v for key, v in asked.items() if key not in {*of_methods, *of_method, "problem", axis}}
            found[key := repr((name, options, setting))] = name, options, setting
            problems[key][cell.settings["problem"]] = None
    arms = []
    for key, (name, options, setting) in found.items():
        chosen = {key: maker.spelled(key, value) for key, value in settings_of(name).items()}
        space = space_of(chosen, catalog, {*options, *setting, *chosen})
        arms.append(Arm(name, options, setting, tuple(problems[key]), space, settle, maker))
    return arms


def questions_of(arms: list[Arm], settle: Settle) -> list[tuple[Arm, Arm]]:
    """Each method under test with each that it is set against. A pair comes once."""
    present = list(dict.fromkeys(arm.name for arm in arms))
    against, named = (
        [arms[0].maker.spelled("method", name) for name in names] for names in (settle.against, settle.methods)
    )
    if absent := [name for name in [*against, *named] if name not in present]:
        raise SettingError("settle", f"names '{absent[0]}', which is not among the grid's methods, {present}.")
    tested = named or [name for name in present if name not in against] or present
    pairs: list[tuple[Arm, Arm]] = []
    for a in (arm for name in tested for arm in arms if arm.name == name):
        for b in (arm for name in against for arm in arms if arm.name == name):
            if a is not b and (a.setting, a.problems) == (b.setting, b.problems) and (b, a) not in pairs:
                pairs.append((a, b))
    if not pairs:
        raise SettingError("settle", "leaves nothing to compare. Name two methods that run on the same problems.")
    return pairs
