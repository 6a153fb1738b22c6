"""A trial that someone else's `Solver` or `Script` runs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import torch

from dbpinn_core.external.lookup import solver_of
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.preflight.check import check_users_problem
from dbpinn_core.resolve.identity import solver_identity
from dbpinn_core.resolve.resolve import Resolved
from dbpinn_core.resolve.solver_settings import SolverResolver, solver_named_in
from dbpinn_core.settings.trial import WITHOUT_A_TIME_LIMIT, Settings
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import Inputs
from dbpinn_core.training.solver_trial import SolverTrial
from sweeps.planning.cells import Cell
from sweeps.planning.kinds.base import TrialKind, Tunable
from sweeps.planning.kinds.solver_ids import choose_cell_id
from sweeps.planning.kinds.training import BuiltInTraining
from sweeps.planning.request import CellRequest

_USUAL_SECONDS = 60.0
"""A guess, for a solver without a time limit."""


class OutsideSolver(TrialKind[SolverTrial]):
    """A solver always runs in full. So its time is a guess, and what it reads is learnt from its trials."""

    counts_steps = False

    def __init__(self, catalog: Catalog) -> None:
        super().__init__(catalog)
        self._baselines = BuiltInTraining(catalog)

    @cached_property
    def _resolver(self) -> SolverResolver:
        return SolverResolver(self.catalog)

    def resolve(self, asked: Mapping[str, Any]) -> Resolved:
        return self._resolver.resolve(asked)

    def identify(self, request: CellRequest) -> Cell:
        """Return the request's cell. It takes the context of `equal`, so that it can be compared with our methods."""
        settings = self.resolve(request.settings).settings
        self.check(settings)
        read_by_problem = check_users_problem(settings, self.catalog)
        program = digest(solver_identity(settings, self.catalog) | {"data": list(read_by_problem.values())})
        cell_id, inputs = choose_cell_id(program, settings, self.catalog)

        baseline = (
            self._baselines.identify(request.without_contender())
            if self.catalog.has_problem(settings.problem)
            else None
        )
        own_options = {key: value for key, value in request.options.items() if key in settings.solver_options}
        return Cell(
            id=cell_id,
            context=baseline.context if baseline else digest([settings.problem, settings.recipe]),
            settings=settings.model_dump(mode="json", exclude_defaults=True, exclude={"seed"}) | {"options": {}},
            changes=baseline.changes if baseline else {},
            variant=self._variant(settings, baseline),
            stage_seconds=[self.rough_seconds(settings)],
            inputs=inputs.joined(Inputs(read=read_by_problem)),
            planned_for=request.contender.with_settings(own_options | dict(request.contender.settings)),
        )

    def check(self, settings: Settings) -> None:
        is_ours = self.catalog.has_problem(settings.problem)
        solver_of(settings, self.catalog)._check(self.catalog.scored(settings).values if is_ours else {})
        check_users_problem(settings, self.catalog)

    def run(self, settings: Settings, device: torch.device) -> SolverTrial:
        return SolverTrial(settings, self.catalog, device)

    def rough_seconds(self, settings: Settings) -> float:
        return settings.expected_limit or _USUAL_SECONDS

    def tunable(self, settings: Mapping[str, Any]) -> Tunable:
        return Tunable(False, {"solver": str(solver_named_in(settings, self.catalog))})

    def _variant(self, settings: Settings, baseline: Cell | None) -> dict[str, Any]:
        """Return the solver's options that are not its defaults, and the time limits that are not its baselines'."""
        fields = self.catalog.find("solver", settings.solver).Options.model_fields
        variant = {}
        for option, value in settings.solver_options.items():
            if value != fields[option].get_default(call_default_factory=True):
                variant[f"solver.{option}"] = value
        for limit in WITHOUT_A_TIME_LIMIT:
            usual = getattr(baseline.settings, limit) if baseline else None
            if getattr(settings, limit) != usual:
                variant[limit] = getattr(settings, limit)
        return variant
