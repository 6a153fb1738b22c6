"""What a sweep compares: contenders with their options, each on the same problems."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dbpinn_core.support.errors import SettingError
from dbpinn_core.support.plugin import Tuning
from sweeps.comparing.tuning import Scheme, earlier_tries, ranges_of, tries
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
    ranges: Tuning
    """What tuning may try."""
    tries: list[dict[str, Any]]
    maker: CellMaker

    @property
    def label(self) -> str:
        return self.name.removeprefix("solver=") + (f" ({spelled(self.options)})" if self.options else "")

    def is_same_as(self, other: "Arm") -> bool:
        """Whether the two make the same trials, before any tuning."""
        return [cell.id for cell in self.cells[0]] == [cell.id for cell in other.cells[0]]

    @cached_property
    def cells(self) -> list[list[Cell]]:
        """For each try, a cell for each problem."""
        asked = {**self.setting, CONTENDER: self.name, **self.options}
        return [[self.maker(asked | {"problem": problem}, tried) for problem in self.problems] for tried in self.tries]


def arms_of(plan: Plan, settle: Settle, taken_over: Collection[str] = ()) -> list[Arm]:
    """All are tuned by one scheme: the earlier one if the study, or the cells `taken_over`, hold any of its tries."""

    def cell_ids(arms: list[Arm]) -> set[str]:
        return {cell.id for arm in arms for cells in arm.cells for cell in cells}

    arms = _arms(plan, settle, tries)
    if settle.tune > 1:
        earlier = _arms(plan, settle, earlier_tries)
        if any(key in taken_over or plan.catalog.is_stored(key) for key in cell_ids(earlier) - cell_ids(arms)):
            return earlier
    return arms


def _arms(plan: Plan, settle: Settle, scheme: Scheme) -> list[Arm]:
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
        ranges = ranges_of(chosen, catalog, {*options, *setting, *chosen}, settle.rate_span)
        arms.append(Arm(name, options, setting, tuple(problems[key]), ranges, scheme(ranges, settle.tune), maker))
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
