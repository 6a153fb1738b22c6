"""The one place that asks whether a trial is an outside solver's."""

from collections.abc import Mapping
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.solver_settings import solver_named_in
from dbpinn_core.settings.trial import Settings
from sweeps.planning.kinds.base import TrialKind
from sweeps.planning.kinds.solver import OutsideSolver
from sweeps.planning.kinds.training import BuiltInTraining


def kind_of_trial(settings: Settings) -> type[TrialKind[Any]]:
    """Return the class for a trial with these settings. Its instance, made from a catalog, checks, times or runs it."""
    return OutsideSolver if settings.solver else BuiltInTraining


def kind_asked_for(asked: Mapping[str, Any], catalog: Catalog) -> type[TrialKind[Any]]:
    """Return the kind of trial that these keys, or a contender's settings, ask for."""
    return OutsideSolver if solver_named_in(asked, catalog) else BuiltInTraining
