"""dbpinn's problems and kernel in your own torch loop. None of this loads Ray or MLflow."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import torch
from pydantic import ValidationError

from dbpinn_core.adapters.definition import DEFAULT_POINTS, define
from dbpinn_core.adapters.recording import Module
from dbpinn_core.adapters.torch_problem import TorchProblem
from dbpinn_core.pde.binding.bound import BoundProblem, bind
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.scoring.errors import Judge
from dbpinn_core.settings.recipes import EXTERNAL
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import InputError, SettingError, from_validation, unknown_name

__all__ = ["TorchProblem", "torch_problem"]

_SETTINGS = (
    *("interior_points", "boundary_points", "initial_points", "observation_points", "test_points"),
    *("sampling", "boundary_sampling", "noise"),
)


class ScoredTorchProblem(TorchProblem):
    """A `TorchProblem` that can also score a module against the reference."""

    def __init__(self, problem: BoundProblem, settings: Settings) -> None:
        super().__init__(define(problem, settings), settings.seed)
        self._problem, self._test_points = problem, settings.test_points

    @cached_property
    def _judge(self) -> Judge:
        if not self._problem.has_reference:
            raise InputError("this problem has no reference, so there is no L2RE. Give it `exact` or `reference`.")
        return Judge(self._problem, self._test_points)

    def l2re(self, module: Module) -> float:
        """Return the module's relative L² error against the reference, as dbpinn scores its own trials."""
        reference = self._judge.reference
        predicted = self.predict(module, reference.points.copy(), reference.names)
        return self._judge.metrics(torch.stack(list(predicted.values())).cpu().double().numpy())["l2re"]


def _check_parameters(problem: Problem, values: Mapping[str, float]) -> None:
    unknowns = {unknown.name: unknown for unknown in problem.constants}
    names = [*(parameter.name for parameter in problem.parameters), *unknowns]
    for name, value in values.items():
        if name not in names:
            raise SettingError("parameters", unknown_name("parameter", name, names))
        if name in unknowns and not unknowns[name].admits(value):
            raise SettingError(f"parameters.{name}", "this start is not strictly within the unknown's bounds.")


def torch_problem(
    problem: str | Problem, *, seed: int = 0, parameters: Mapping[str, float] | None = None, **settings: Any
) -> ScoredTorchProblem:
    """Return a problem that gives each point's errors for your own torch module, and scores it with `l2re`.

    Args:
        problem: A `Problem`, or a name from `dbpinn list`.
        seed: It fixes the points, the observations and the batches. Your module's first weights are up to you.
        parameters: Values for the problem's parameters, and other starts for its unknowns.
        **settings: As for a trial: `interior_points` (4,096 unless given), `boundary_points`, `initial_points`,
            `observation_points`, `test_points`, `sampling`, `boundary_sampling` and `noise`.

    Returns:
        The problem, with `errors(module)` for training, and `predict` and `l2re(module)` for afterwards.

    Examples:
        >>> from torch import nn
        >>> problem = torch_problem("helmholtz", seed=0)
        >>> net = nn.Sequential(nn.Linear(2, 50), nn.Tanh(), nn.Linear(50, 1))
        >>> errors = problem.errors(net, batch=64)
        >>> {term: tuple(values.shape) for term, values in errors.items()}
        {'residual': (64, 1), 'bc_x': (128, 1), 'bc_y': (128, 1)}
        >>> sum(values.square().mean() for values in errors.values()).backward()
    """
    stated = problem if isinstance(problem, Problem) else load_catalog().problem(problem)
    for key in settings:
        if key not in _SETTINGS:
            raise SettingError(key, unknown_name("setting", key, _SETTINGS))
    asked = DEFAULT_POINTS | settings | {"seed": seed, "parameters": dict(parameters or {})}
    try:
        checked = Settings(problem="", method="", recipe=EXTERNAL, stages=(), **asked)
    except ValidationError as error:
        raise from_validation(error) from None
    _check_parameters(stated, checked.parameters)
    return ScoredTorchProblem(bind(stated, checked.parameters), checked)
