"""A definition's sets of points as the tables that engines read."""

from dataclasses import dataclass, replace
from typing import Any

import sympy
import torch
from sympy import Expr, Symbol
from torch import Tensor

from dbpinn_core.adapters.definition import Definition, EquationSet
from dbpinn_core.derivatives.program import Program, build_program
from dbpinn_core.engines.base import Block, Request
from dbpinn_core.symbolic.numeric import evaluate


@dataclass(frozen=True)
class Table:
    """One set of points, in a module's precision and on its device."""

    term: str
    block: Block
    values: Tensor
    """(side, column, point, node)"""

    @property
    def point_count(self) -> int:
        return self.values.shape[2]

    def request(self) -> Request:
        """Return what asks an engine for the values at all nodes."""
        return Request(self.block, self.values.flatten(2).contiguous())

    def errors_from(self, at_nodes: Tensor) -> Tensor:
        """Return the errors (point, equation), from an engine's answer to `request`."""
        nodes = self.values.shape[3]
        return (at_nodes if nodes == 1 else at_nodes.unflatten(1, (-1, nodes)).mean(dim=2)).T


def _keep_sides_apart(rounded: Tensor, exact: Tensor) -> None:
    """Where rounding has merged the coordinates (side, …) of an interface's two sides, move them apart in place."""
    is_lost = (rounded[0] == rounded[1]) & (exact[0] != exact[1])
    outward = ((exact - exact.flip(0)).sign() * torch.inf).to(rounded)
    rounded.copy_(torch.where(is_lost, torch.nextafter(rounded, outward), rounded))


def _table_of(equations: EquationSet, program: Program, definition: Definition, like: Tensor) -> Table:
    rows = equations.rows
    columns = program.table(rows.reshape(-1, rows.shape[3]))
    equations.check_finite(columns.T, definition.region)
    exact = torch.from_numpy(columns.reshape(-1, *rows.shape[:3]).swapaxes(0, 1).copy())
    values = exact.to(like.dtype, copy=True)
    if len(values) == 2:
        _keep_sides_apart(values[:, : program.dimension], exact[:, : program.dimension])
    values = values.to(like.device)
    shares = torch.ones(len(program.outputs), dtype=torch.float64, device=like.device)
    return Table(equations.term, Block(program, values.flatten(2), shares), values)


class _Formulas(torch.autograd.Function):
    """Formulas of the coordinates at points (point, coordinate), as (formula, point). NumPy evaluates them."""

    @staticmethod
    def forward(ctx: Any, points: Tensor, formulas: tuple[Expr, ...], coordinates: tuple[Symbol, ...]) -> Tensor:
        ctx.save_for_backward(points)
        ctx.formulas, ctx.coordinates = formulas, coordinates
        return points.new_tensor(evaluate(formulas, coordinates, points.detach().cpu().double().numpy()))

    @staticmethod
    def backward(ctx: Any, slopes: Tensor) -> tuple[Tensor, None, None]:
        by_coordinate = []
        for coordinate in ctx.coordinates:
            derivatives = tuple(sympy.diff(formula, coordinate) for formula in ctx.formulas)
            values = _Formulas.apply(*ctx.saved_tensors, derivatives, ctx.coordinates)
            by_coordinate.append((slopes * values).sum(dim=0))
        return torch.stack(by_coordinate, dim=1), None, None


def columns_at(program: Program, points: Tensor) -> Tensor:
    """Return the program's table (column, point): the coordinates, then its formulas of them. It is differentiable."""
    formulas = _Formulas.apply(points, program.fixed, program.given)
    return torch.cat([points.T, formulas])


class Tables:
    """A definition's tables, for modules of any precision and on any device."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self.programs = [
            build_program(equations.equations, definition.fields, definition.unknowns, equations.columns)
            for equations in definition.sets
        ]
        self._by_precision: dict[tuple[torch.dtype, torch.device], list[Table]] = {}
        self._last_interior = torch.empty(0, 0, dtype=torch.float64, device="cpu")
        """The columns at the points that a user last gave. Most loops give the same ones again."""

    def for_module(self, prototype: Tensor, interior: Tensor | None) -> list[Table]:
        """Return each set's table in the precision of `prototype`. `interior` replaces the points of the first."""
        key = prototype.dtype, prototype.device
        if key not in self._by_precision:
            pairs = zip(self._definition.sets, self.programs, strict=True)
            self._by_precision[key] = [_table_of(*pair, self._definition, prototype) for pair in pairs]
        first, *others = self._by_precision[key]
        if interior is not None:
            first = replace(first, values=self._interior_columns(interior).to(prototype)[None, :, :, None])
        return [first, *others]

    def _interior_columns(self, points: Tensor) -> Tensor:
        last_points = self._last_interior[: points.shape[1]].T.to(points.device)
        if not points.requires_grad and torch.equal(last_points, points):
            return self._last_interior.to(points.device)
        columns = columns_at(self.programs[0], points)
        self._last_interior = columns.detach()
        return columns
