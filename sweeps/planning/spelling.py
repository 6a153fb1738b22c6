"""Names in any letter case: `Adam` is `adam`."""

from collections.abc import Mapping
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.settings.recipes import RECIPES

_LOWER_CASE = ("statistic", "activation", "sampling", "boundary_sampling", "precision", "engine", "scaling")
"""The settings whose choices are all in lower case."""


class Spelling:
    """Turns the names in settings' values into those of one catalog."""

    def __init__(self, catalog: Catalog) -> None:
        self._names = {kind: catalog.names(kind) for kind in ("problem", *KINDS)}
        self._names |= {"statement": self._names["problem"], "recipe": list(RECIPES)}
        self._names["method"] += self._names["solver"]  # A solver's name may stand in a method's place.

    def of(self, key: str, value: Any) -> Any:
        """Return a setting's value as the catalog spells it. What is no known name is returned as it is."""
        if not isinstance(value, str):
            return value
        if key in _LOWER_CASE:
            return value.lower()
        names = self._names.get(key, [])
        if value in names:
            return value
        return {name.lower(): name for name in names}.get(value.lower(), value)

    def of_all(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings with each name as the catalog spells it."""
        return {key: self.of(key, value) for key, value in settings.items()}
