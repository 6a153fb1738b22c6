"""Name whatever a command asks for that has no effect. Every command that plans trials comes through here."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import OF_A_STAGE
from dbpinn_core.support.errors import SettingError, unknown_name
from sweeps.files.contenders import CONTENDER, settings_of, written
from sweeps.files.sweep_file import Sweep
from sweeps.planning.cells import flat_settings
from sweeps.planning.maker import CellMaker, axis_of

_log = logging.getLogger("dbpinn")


class Effects:
    """A key counts as idle if it has an effect on none of a sweep's trials: `alpha` may well pass `equal` by."""

    def __init__(self, sweep: Sweep, maker: CellMaker) -> None:
        self._sweep, self._maker = sweep, maker
        self._asked: dict[str | None, set[str]] = defaultdict(set)
        """By contender, and under None for what all share."""
        self._effective: dict[str | None, set[str]] = defaultdict(set)
        self._present: set[str] = set()
        """The keys that any of the trials has."""
        self._problems: set[str] = set()
        self._most_stages = 0

    def note(self, asked: Mapping[str, Any]) -> None:
        settings, idle, _ = self._maker.resolved(asked)
        groups: dict[str | None, set[str]] = {None: set(asked) - {CONTENDER}}
        if CONTENDER in asked:
            groups[asked[CONTENDER]] = set(settings_of(asked[CONTENDER]))
        for owner, keys in groups.items():
            self._asked[owner] |= keys
            self._effective[owner] |= keys - idle
        self._problems.add(settings.problem)
        self._most_stages = max(self._most_stages, len(settings.stages))
        if self._sweep.only:
            self._present |= set(flat_settings(settings.model_dump(mode="json")))

    def _idle(self, owner: str | None) -> list[str]:
        return sorted(self._asked[owner] - self._effective[owner])

    def _hint(self, key: str) -> str:
        if (match := OF_A_STAGE.fullmatch(key)) and int(match[1]) >= self._most_stages:
            return " There is no such stage. For one optimiser after another, write stages=adam:2000/lbfgs:500."
        return ""

    def tell(self, catalog: Catalog) -> None:
        for owner in self._asked:
            for key in self._idle(owner):
                if key.startswith("parameters."):
                    known = {
                        p.name
                        for name in filter(catalog.has_problem, self._problems)
                        for p in catalog.problem(name).parameters
                    }
                    raise SettingError(key, unknown_name("parameter", key.partition(".")[2], known))
                whose = "any of these trials" if owner is None else f"the contender '{owner}'"
                _log.warning("Note: `%s` has no effect on %s.%s", key, whose, self._hint(key))
        for key in sorted(self._sweep.only.keys() - self._present):
            _log.warning("Note: `--only %s` has no effect: none of these trials has that setting.", key)
        if self._sweep.settle and "seed" in self._sweep.only:
            _log.warning("Note: `--only seed` has no effect on a comparison, which must take its seeds in order.")

    def without_idle_parts(self) -> Sweep:
        """The sweep with each contender named by what takes effect, so that no verdict names anything else."""
        sweep = self._sweep
        names: dict[str, str] = {}
        for contender in filter(None, self._asked):
            if self._idle(contender):
                kept = written({k: v for k, v in settings_of(contender).items() if k not in self._idle(contender)})
                if kept and kept not in [*self._asked, *names.values()]:
                    names[contender] = kept
        if not names:
            return sweep

        def renamed(contenders: Any) -> list[Any]:
            return [names.get(contender, contender) for contender in axis_of(CONTENDER, contenders)]

        grids = [grid | {CONTENDER: renamed(grid[CONTENDER])} if CONTENDER in grid else grid for grid in sweep.grids]
        if not (settle := sweep.settle):
            return replace(sweep, grids=grids)
        lists = {"against": renamed(settle.against), "methods": settle.methods and renamed(settle.methods)}
        return replace(sweep, grids=grids, settle=settle.model_copy(update=lists))
