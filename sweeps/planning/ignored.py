"""Name whatever a command asks for that has no effect. Every command that plans trials comes through here.

A key is named only if it has an effect on none of the trials. So `alpha` is not, where `equal` ignores it and `db`
uses it.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence

from dbpinn_core.resolve.keys import OF_A_PARAMETER, OF_A_STAGE
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, unknown_name
from sweeps.files.contenders import Contender
from sweeps.files.sweep_file import Sweep
from sweeps.planning.cells import flat_settings
from sweeps.planning.maker import CellMaker
from sweeps.planning.request import CellRequest

_log = logging.getLogger("dbpinn")


class IgnoredKeys:
    """The keys of a sweep's requests that have no effect."""

    def __init__(self, requests: Sequence[CellRequest], maker: CellMaker) -> None:
        self._catalog = maker.catalog
        self._settings: list[Settings] = []
        asked: dict[Contender | None, set[str]] = defaultdict(set)
        effective: dict[Contender | None, set[str]] = defaultdict(set)
        for request in requests:
            resolved = maker.resolve(request)
            self._settings.append(resolved.settings)
            given_by_owner = {None: request.common_settings, request.contender: request.contender.settings}
            for owner, keys in given_by_owner.items():
                asked[owner] |= keys.keys()
                effective[owner] |= keys.keys() - resolved.ignored
        self._by_owner = {owner: sorted(keys - effective[owner]) for owner, keys in asked.items()}
        """The ignored keys by the contender that gave them, and under None for what all contenders share."""

    def tell(self, sweep: Sweep) -> None:
        """Log a note for each such key, those of --only too. Raise a SettingError for an unknown parameter."""
        for owner, keys in self._by_owner.items():
            whose = "any of these trials" if owner is None else f"the contender '{owner}'"
            for key in keys:
                if key.startswith(OF_A_PARAMETER):
                    raise self._unknown_parameter(key)
                _log.warning("Note: `%s` has no effect on %s.%s", key, whose, self._hint(key))
        for key in sorted(sweep.only.keys() - {"seed"}):
            if not any(key in flat_settings(settings) for settings in self._settings):
                _log.warning("Note: `--only %s` has no effect: none of these trials has that setting.", key)
        if sweep.settle and "seed" in sweep.only:
            _log.warning("Note: `--only seed` has no effect on a comparison, which must take its seeds in order.")

    def plainer_contenders(self) -> dict[Contender, Contender]:
        """Map each contender that has ignored keys to itself without them, so that no verdict names such a key.

        One is left out if nothing would be left of it, or if it would become another contender of the sweep.
        """
        plainer: dict[Contender, Contender] = {}
        for contender, keys in self._by_owner.items():
            if contender and keys:
                rest = contender.without(keys)
                if rest.settings and rest not in self._by_owner and rest not in plainer.values():
                    plainer[contender] = rest
        return plainer

    def _hint(self, key: str) -> str:
        """Return a sentence of advice for the key of a stage that no trial has, or else an empty string."""
        numbered = OF_A_STAGE.fullmatch(key)
        if numbered and all(int(numbered["number"]) >= len(settings.stages) for settings in self._settings):
            return " There is no such stage. For one optimiser after another, write stages=adam:2000/lbfgs:500."
        return ""

    def _unknown_parameter(self, key: str) -> SettingError:
        problems = {settings.problem for settings in self._settings}
        known = set()
        for name in filter(self._catalog.has_problem, problems):
            known |= {parameter.name for parameter in self._catalog.problem(name).parameters}
        return SettingError(key, unknown_name("parameter", key.removeprefix(OF_A_PARAMETER), known))
