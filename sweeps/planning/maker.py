"""From a point of a grid, by way of what it asks for, to a cell with its id."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import method_options
from dbpinn_core.resolve.resolve import Resolved
from dbpinn_core.resolve.solver_settings import solver_named_in
from dbpinn_core.support.errors import SettingError
from sweeps.files.contenders import CONTENDER, Contender
from sweeps.planning.cells import Cell
from sweeps.planning.kinds.base import TrialKind, Tunable
from sweeps.planning.kinds.choice import kind_asked_for, kind_of_trial
from sweeps.planning.request import CellRequest
from sweeps.planning.spelling import Spelling


class CellMaker:
    """Makes the cells of one catalog's problems and plug-ins. Its methods raise SettingError for a bad setting."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.spelling = Spelling(catalog)
        self._option_keys = {*method_options(catalog), "lr_factor"}
        self._kinds: dict[type, TrialKind[Any]] = {}

    def __call__(self, point: Mapping[str, Any]) -> Cell:
        """Return the cell of one point of a grid, such as {"problem": "wave", "method": "db", "width": 8}."""
        return self.cell(self.request(point))

    def request(self, point: Mapping[str, Any]) -> CellRequest:
        """Return what one point of a grid asks for. Its contender is its `contender`, or else its solver or method."""
        rest = self.spelling.of_all(point)
        if "problem" not in rest:
            raise self._missing("problem")
        problem = rest.pop("problem")
        solver = solver_named_in(rest, self.catalog)
        if CONTENDER in rest:
            contender = self.contender(rest.pop(CONTENDER))
        elif solver and solver != rest.get("method"):
            contender = Contender.parse({"solver": rest.pop("solver")})
        else:
            contender = Contender.parse({"method": rest.pop("method")} if "method" in rest else {})
        options = {key: value for key, value in rest.items() if key in self._option_keys}
        shared = {key: value for key, value in rest.items() if key not in options}
        return CellRequest(problem, contender, shared, options)

    def contender(self, given: object) -> Contender:
        """Return the contender that a text or a mapping stands for, with its names as the catalog spells them."""
        contender = Contender.parse(given)
        return contender.with_settings(self.spelling.of_all(contender.settings))

    def resolve(self, request: CellRequest) -> Resolved:
        """Return the request's full settings, and its keys that have no effect. No plug-in is run."""
        asked = self._canonical(request).settings
        return self._kind(kind_asked_for(asked, self.catalog)).resolve(asked)

    def cell(self, request: CellRequest) -> Cell:
        """Return the request's cell. Users' plug-ins are run for a few steps, to learn which files they read."""
        canonical = self._canonical(request)
        return self._kind(kind_asked_for(canonical.settings, self.catalog)).identify(canonical)

    def check(self, cell: Cell) -> None:
        """Raise an InputError for whatever can be found wrong with the cell's trials before compute is spent."""
        self._kind(kind_of_trial(cell.settings)).check(cell.settings)

    def tunable(self, contender: Contender) -> Tunable:
        """Return what tuning may vary for this contender."""
        return self._kind(kind_asked_for(contender.settings, self.catalog)).tunable(contender.settings)

    def _canonical(self, request: CellRequest) -> CellRequest:
        """Return the request with its names as the catalog spells them, or raise an error if it has no contender."""
        if not request.contender.settings:
            raise self._missing("method")
        return replace(
            request, contender=self.contender(request.contender), shared=self.spelling.of_all(request.shared)
        )

    def _kind(self, kind: type[TrialKind[Any]]) -> TrialKind[Any]:
        """Return this maker's one instance of a kind of trial, which caches what it has resolved."""
        if kind not in self._kinds:
            self._kinds[kind] = kind(self.catalog)
        return self._kinds[kind]

    def _missing(self, key: str) -> SettingError:
        return SettingError(key, f"is missing. Add one of: {', '.join(self.catalog.names(key))}.")
