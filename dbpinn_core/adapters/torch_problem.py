"""A problem in someone else's torch loop."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dbpinn_core.adapters.definition import Definition
from dbpinn_core.adapters.evaluator import Evaluator
from dbpinn_core.adapters.recording import Module
from dbpinn_core.adapters.tables import Table, Tables, columns_at
from dbpinn_core.adapters.users_module import UsersModule
from dbpinn_core.derivatives.program import build_program
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.hashing import stream

_POINTS_AT_A_TIME = 2**14
"""For a prediction, which may be asked for at millions."""


def _key_of(name: str) -> str:
    """Return an unknown's name in a form that a `ParameterDict` takes: without dots, and none of its attributes."""
    key = name.replace(".", "_")
    return f"{key}_" if hasattr(nn.ParameterDict(), key) else key


def _stacked(parts: Sequence[Tensor]) -> Tensor:
    """Return one term's errors from those of its sets. If these differ in their equations, they form one column."""
    if len({part.shape[1] for part in parts}) > 1:
        parts = [part.reshape(-1, 1) for part in parts]
    return torch.cat(list(parts))


def _in_float64(values: Any) -> Tensor:
    return values.double() if isinstance(values, Tensor) else torch.from_numpy(np.array(values, dtype=float))


def _check_count(name: str, count: Any) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"{name}: {count!r:.60} is not allowed. Use a whole number of points, 1 or more.")


@contextmanager
def _plain_autograd() -> Iterator[None]:
    """Turn inference mode into `no_grad` and switch `torch.compile` off, since both block derivatives by the points."""
    if torch._C._are_functorch_transforms_active():
        raise InputError(
            "the errors cannot be taken inside a transform of torch.func. For Jacobians and Hessians, use "
            "torch.autograd.grad with create_graph=True or is_grads_batched=True, or torch.autograd.functional."
        )
    wants_gradients = torch.is_grad_enabled()
    with torch.inference_mode(False), torch.set_grad_enabled(wants_gradients), torch.compiler.set_stance("force_eager"):
        yield


class TorchProblem:
    """A problem's errors for your own torch module, as tensors that autograd goes back through.

    The module maps (point, coordinate) to (point, field), in the problem's own units. It may be any function of that
    kind, and may be another one at each call.

    Attributes:
        coordinates: Their names, in the order of the module's inputs.
        fields: Their names, in the order of its outputs. A complex field is two, such as `psi_im` and `psi_re`.
        ranges: By coordinate, its lowest and highest value.
        unknowns: By name, the constants of an inverse problem. Give `unknowns.values()` to your optimiser too.
    """

    def __init__(self, definition: Definition, seed: int) -> None:
        self._definition = definition
        self.coordinates = tuple(definition.region.names)
        self.fields = tuple(field.name for field in definition.fields)
        self.ranges = {coordinate.name: coordinate.ends for coordinate in definition.region.coordinates}
        self._unknown_of = {_key_of(unknown.name): unknown for unknown in definition.unknowns}
        self.unknowns = nn.ParameterDict()
        for key, unknown in self._unknown_of.items():
            self.unknowns[key] = nn.Parameter(torch.tensor(unknown.start, dtype=torch.float64))
        self._rng = np.random.default_rng([seed, stream("own loop")])
        self._tables = Tables(definition)
        self._evaluator = Evaluator(self._tables.programs)

    def errors(self, module: Module, *, interior: Any = None, batch: int | None = None) -> dict[str, Tensor]:
        """Return each term's errors as (point, equation), the residual first, in the module's precision.

        Args:
            module: From (point, coordinate) to (point, field).
            interior: Your own points for the residual, as (point, coordinate).
            batch: At most so many points, drawn anew at each call, of the interior and of each place of a condition.

        Returns:
            By the name of each term, its left sides less its right sides.
        """
        if batch is not None:
            _check_count("batch", batch)
        with _plain_autograd():
            network = UsersModule(module, self._definition)
            tables = self._tables.for_module(
                network.prototype, None if interior is None else self._checked_points(interior)
            )
            if batch is not None:
                tables = [self._random_batch(table, batch) for table in tables]
            unknowns = self._values_of_unknowns(network.prototype)
            answers = self._evaluator(network, unknowns, [table.request() for table in tables])
            by_term: dict[str, list[Tensor]] = defaultdict(list)
            for table, answer in zip(tables, answers, strict=True):
                by_term[table.term].append(table.errors_from(answer))
            return {term: _stacked(parts) for term, parts in by_term.items()}

    def predict(self, module: Module, points: Any, names: Sequence[str] | None = None) -> dict[str, Tensor]:
        """Return the fields and the derived quantities by name, each with a value for each point, without gradients.

        Args:
            module: From (point, coordinate) to (point, field).
            points: As (point, coordinate), or a dict by coordinate such as `task.points`.
            names: Those to return, if not all.

        Returns:
            By name, a tensor (point,) in the module's precision.
        """
        definition = self._definition
        names = list(definition.quantities if names is None else names)
        for name in names:
            if name not in definition.quantities:
                raise InputError(unknown_name("quantity", name, definition.quantities))
        quantities = tuple(definition.quantities[name] for name in names)
        program = build_program(quantities, definition.fields, definition.unknowns, definition.region.coordinates)
        with _plain_autograd(), torch.no_grad():
            network = UsersModule(module, definition)
            unknowns, parts = self._values_of_unknowns(network.prototype), []
            for some in self._checked_points(points).split(_POINTS_AT_A_TIME):
                table = columns_at(program, some).to(network.prototype)[None]
                parts.append(network.by_nested_autograd(program, unknowns, table).detach())
            return dict(zip(names, torch.cat(parts, dim=1), strict=True))

    def sample(self, count: int) -> Tensor:
        """Draw new random points of the domain.

        Args:
            count: How many.

        Returns:
            (point, coordinate), in torch's default precision.
        """
        _check_count("count", count)
        points = self._definition.region.interior(count, "uniform", self._rng)
        return torch.tensor(points, dtype=torch.get_default_dtype())

    @property
    def points(self) -> dict[str, Tensor]:
        """By term, the point of each row of `errors(module)`, as (point, coordinate) in float64.

        That of a periodic condition is at the low end, and that of an integral is its first node.
        """
        sets_of = defaultdict(list)
        for equations in self._definition.sets:
            sets_of[equations.term].append(equations)
        points = {}
        for term, sets in sets_of.items():
            is_one_column = len({len(equations.equations) for equations in sets}) > 1
            parts = []
            for equations in sets:
                rows = equations.rows[0, :, 0, : len(self.coordinates)]
                parts.append(rows.repeat(len(equations.equations) if is_one_column else 1, axis=0))
            points[term] = torch.from_numpy(np.concatenate(parts))
        return points

    def _random_batch(self, table: Table, batch: int) -> Table:
        if table.point_count <= batch:
            return table
        chosen = torch.from_numpy(self._rng.choice(table.point_count, batch, replace=False, shuffle=False))
        return replace(table, values=table.values.index_select(2, chosen.to(table.values.device)))

    def _values_of_unknowns(self, like: Tensor) -> Tensor:
        """Return them as a vector. One that a step has taken past its bounds is first put back on them."""
        values = [like]
        for key, unknown in self._unknown_of.items():
            if unknown.bounds != (None, None):
                self.unknowns[key].data.clamp_(*unknown.bounds)
            values.append(self.unknowns[key].to(like).reshape(1))
        return torch.cat(values)

    def _checked_points(self, points: Any) -> Tensor:
        """Return a user's points as (point, coordinate) in float64, with their history in autograd."""
        if isinstance(points, Mapping):
            if missing := [name for name in self.coordinates if name not in points]:
                raise InputError(f"the points lack the coordinate '{missing[0]}'.")
            columns = [_in_float64(points[name]).ravel() for name in self.coordinates]
            points = torch.stack(columns, dim=1)
        tensor = _in_float64(points)
        if tensor.dim() != 2 or tensor.shape[1] != len(self.coordinates) or not len(tensor):
            raise InputError(
                f"shape mismatch: the points are {tuple(tensor.shape)}. Give a row for each of one or more points, "
                f"and a column for each of {list(self.coordinates)}."
            )
        return tensor

    def __repr__(self) -> str:
        terms = ", ".join(dict.fromkeys(equations.term for equations in self._definition.sets))
        return (
            f"<TorchProblem from ({', '.join(self.coordinates)}) to ({', '.join(self.fields)}), with the terms {terms}>"
        )
