"""A trial that dbpinn trains itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.preflight.check import check_trial, files_read_by_trial
from dbpinn_core.preflight.timing import measured_seconds
from dbpinn_core.resolve.identity import cell_identity
from dbpinn_core.resolve.resolve import Resolved, Resolver
from dbpinn_core.resolve.stages import expected_seconds
from dbpinn_core.settings.recipes import method_keys
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs
from dbpinn_core.training.trainer import Trainer
from sweeps.files.contenders import CONTENDER
from sweeps.planning.cells import Cell, flat_settings
from sweeps.planning.kinds.base import TrialKind, Tunable
from sweeps.planning.request import CellRequest

_METHOD_IN_IDENTITY = {"method", "method_version", "options", "method_data"}
_IN_COLUMNS = ("statistic", "alpha")
"""The options that a cell's description names, and its variant therefore does not."""
_TUNABLE_KINDS = ("method", "network", "optimizer", "schedule", "sampler")


@dataclass(frozen=True)
class _Differences:
    """How a cell differs from its recipe. The fields are those of `Cell`."""

    context: str
    changes: dict[str, Any]
    variant: dict[str, Any]


class BuiltInTraining(TrialKind[Trainer]):
    """Its id is a digest of its settings, its code and the files that it reads, all known before it runs."""

    counts_steps = True

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(catalog)
        self._resolved: dict[str, Resolved] = {}
        self._recipes: dict[tuple[str, str, str], Settings] = {}

    @cached_property
    def _resolver(self) -> Resolver:
        return Resolver(self.catalog)

    def resolve(self, asked: Mapping[str, Any]) -> Resolved:
        key = repr(asked)
        if key not in self._resolved:
            self._resolved[key] = self._resolver.resolve(asked)
        return self._resolved[key]

    def identify(self, request: CellRequest) -> Cell:
        """Return the request's cell: its settings, its id, its context, and how it differs from its recipe.

        A contender that changes more than the method, such as network=kan, takes the context of the same request
        without it. Its changes then count as its own variant, so that it is compared with the other contenders.
        """
        settings = self.resolve(request.settings).settings
        identity = self._identity(settings)
        differences = self._differences(settings, identity, "stages" in request.settings)
        method_and_options = {"method", "lr_factor", *settings.options}
        beyond_the_method = request.contender.without(method_and_options)
        if beyond_the_method.settings:
            plain = self.identify(request.without_contender())
            tuned = {key: value for key, value in request.tuned.items() if key not in settings.options}
            variant = {CONTENDER: beyond_the_method.text} | differences.variant | tuned
            differences = _Differences(plain.context, plain.changes, variant)
        own_options = {key: value for key, value in request.options.items() if key in method_and_options}
        return Cell(
            id=digest(identity),
            context=differences.context,
            settings=settings.model_dump(mode="json", exclude={"seed"}),
            changes=differences.changes,
            variant=differences.variant,
            stage_seconds=expected_seconds(settings, self.catalog),
            inputs=Inputs(read=files_read_by_trial(settings, self.catalog)),
            planned_for=request.contender.with_settings(own_options | dict(request.contender.settings)),
        )

    def check(self, settings: Settings) -> None:
        check_trial(settings, self.catalog)

    def run(self, settings: Settings, device: torch.device) -> Trainer:
        return Trainer(settings, self.catalog, device)

    def rough_seconds(self, settings: Settings) -> float:
        return settings.expected_repeats * sum(expected_seconds(settings, self.catalog))

    def measured_seconds(
        self, settings: Settings, device: torch.device, ready: Callable[[], None] = lambda: None
    ) -> float:
        return measured_seconds(settings, self.catalog, device, ready)

    def tunable(self, settings: Mapping[str, Any]) -> Tunable:
        return Tunable(True, {kind: settings[kind] for kind in _TUNABLE_KINDS if kind in settings})

    def _identity(self, settings: Settings) -> dict[str, Any]:
        """Return all that decides a cell's results: its settings, its code, and the files that its plug-ins read.

        The files that only the method reads are listed apart, since all contenders share the rest.
        """
        read = files_read_by_trial(settings, self.catalog)
        read_by_all = read
        if read and self.catalog.is_users("method", settings.method):
            equal = settings.model_copy(update={"method": "equal", "options": {}})
            read_by_all = files_read_by_trial(equal, self.catalog)
        read_by_method = [content for path, content in read.items() if path not in read_by_all]

        identity = cell_identity(settings, self.catalog)
        if read_by_all:
            identity["data"] = list(read_by_all.values())
        if read_by_method:
            identity["method_data"] = read_by_method
        return identity

    def _differences(self, settings: Settings, identity: Mapping[str, Any], has_own_stages: bool) -> _Differences:
        """Return the cell's context, and its changes to the recipe, split into the method's own and the shared ones.

        The context is a digest of its identity without all that belongs to the method.
        """
        of_method = {*settings.options, "lr_factor", *method_keys(settings.recipe, settings.problem)}
        not_shared = _METHOD_IN_IDENTITY | of_method
        changed = self._changed_settings(settings, has_own_stages)
        return _Differences(
            context=digest({key: value for key, value in identity.items() if key not in not_shared}),
            changes={key: value for key, value in changed.items() if key not in of_method},
            variant={key: value for key, value in changed.items() if key in of_method and key not in _IN_COLUMNS},
        )

    def _changed_settings(self, settings: Settings, has_own_stages: bool) -> dict[str, Any]:
        """Return the settings that are not the recipe's, by key.

        If the optimisers differ, or the user gave other `stages`, one entry such as optimizers=adam+lbfgs names them.
        """
        recipe = self._recipe(settings)
        usual = self._option_defaults(settings) | flat_settings(recipe)
        changed = {key: value for key, value in flat_settings(settings).items() if value != usual.get(key)}
        changed.pop("threads", None)
        if "none" in (settings.scaling, recipe.scaling):
            changed.pop("points_growth", None)  # It only follows the change of `scaling`.
        if _optimizers(settings) != _optimizers(recipe) or (has_own_stages and settings.stages != recipe.stages):
            others = {key: value for key, value in changed.items() if not key.endswith("optimizer")}
            return {"optimizers": _optimizers(settings)} | others
        return changed

    def _recipe(self, settings: Settings) -> Settings:
        """Return the settings that the recipe alone gives this problem and method."""
        key = (settings.problem, settings.method, settings.recipe)
        if key not in self._recipes:
            self._recipes[key] = self._resolver.recipe_alone(*key)
        return self._recipes[key]

    def _option_defaults(self, settings: Settings) -> dict[str, Any]:
        """Return the defaults of the network's and the sampler's options. Where these hold, their names say enough."""
        defaults = {}
        for kind, name in (("network", settings.network), ("sampler", settings.sampler)):
            for option, field in self.catalog.find(kind, name).Options.model_fields.items():
                defaults[f"{kind}.{option}"] = field.get_default(call_default_factory=True)
        return defaults


def _optimizers(settings: Settings) -> str:
    return "+".join(stage.optimizer for stage in settings.stages)
