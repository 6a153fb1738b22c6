"""All the blocks of a trial's loss, and the engine that evaluates them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import closure
from dbpinn_core.discretisation.model import Model
from dbpinn_core.engines.base import Block
from dbpinn_core.engines.choice import choose_engine, work
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.integrals import WithIntegrals
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import Fixed


def divisors(model: Model, problem: BoundProblem, points: PointSet) -> list[float | Array]:
    """For each residual, what it is divided by: a number, or one for each point."""
    form = model.form
    if model.settings.scaling == "none" or points.is_scaled:
        return [1.0] * len(points.residuals)
    found: list[float | Array] = []
    for residual, label in zip(points.residuals, points.labels, strict=True):
        if label in problem.scales:
            found.append(problem.scales[label][1])
        elif points.averaged:
            by_node = form.magnitudes(residual, points.given, [np.vstack(points.sides)])
            found.append(float(by_node.local_sizes(form.scales).mean()) or 1.0)
        else:
            found.append(form.magnitudes(residual, points.given, points.sides).divisor(form.scales))
    return found


def _block(model: Model, points: PointSet, sizes: Sequence[float | Array], term: int) -> Block:
    factors, given, rows = [], list(points.given), np.array(points.sides)
    for number, divisor in enumerate(sizes):
        if isinstance(divisor, float) and not model.form.window:
            factors.append(sympy.Float(1 / divisor))
        else:
            factors.append(sympy.Symbol(f"factor {number}", real=True))
            given.append(factors[-1])
            rows = np.dstack([rows, np.broadcast_to(1 / divisor, rows.shape[:2])])
    program, table = model.form.variables.tabled(points.residuals, factors, given, rows.reshape(-1, len(given)))
    table = np.ascontiguousarray(table.reshape(len(table), *rows.shape[:2]).swapaxes(0, 1))
    if not np.isfinite(table).all():
        side, column, point = np.argwhere(~np.isfinite(table))[0]
        where = dict(zip(model.form.region.names, rows[side, point].tolist(), strict=False))
        formula = program.fixed[column - program.dimension].replace(Fixed, lambda inner: inner)
        raise InputError(
            f"term '{points.term}', {points.place}: {formula!s:.100} is not finite at {where}. "
            "Leave such points out with .where(), or with boundary_sampling=sobol."
        )
    shares = torch.tensor(points.shares, dtype=torch.float64, device=model.theta.device)
    return Block(program, model.theta.new_tensor(table), shares, term, points.kind, points.averaged)


class Objective:
    def __init__(self, model: Model, problem: BoundProblem, sets: Sequence[PointSet], passes: int = 1) -> None:
        """`passes` is about how often it will be evaluated, which decides whether compiling repays."""
        settings = model.settings
        self.model, self.problem, self.sets, self._passes = model, problem, sets, passes
        self.network, self._like = model.network, model.theta
        self.terms = tuple(dict.fromkeys(points.term for points in sets))
        self.dormant_terms = tuple(n for n in problem.terms if n not in self.terms and settings.split_conditions)
        """Those of the problem that have no points here, as in a window of time in which they do not hold."""
        self.divisors = [divisors(model, problem, points) for points in sets]
        self.blocks = tuple(
            _block(model, p, sizes, self.terms.index(p.term)) for p, sizes in zip(sets, self.divisors, strict=True)
        )
        self.term_of_block = torch.tensor([block.term for block in self.blocks], device=model.theta.device)
        drawn = [min(block.size, settings.batch or block.size) for block in self.blocks]
        self.rows = sum(count * len(block.shares) for count, block in zip(drawn, self.blocks, strict=True))
        programs = list(dict.fromkeys(block.program for block in self.blocks))
        self._amount = work(passes, sum(drawn), self.network.size)
        self.engine = choose_engine(settings.engine, self.network, programs, model.theta, self._amount)
        self.engine_kind = type(self.engine)
        if any(block.averaged for block in self.blocks):
            self.engine = WithIntegrals(self.engine, model.theta)
        self._field_maps: dict[int, tuple[Tensor, Tensor]] = {}
        self.times: Tensor | None = None
        """For each interior point, how far along in time it lies, from 0 to 1. None if there is no time."""
        if problem.region.time is not None:
            self.times = self._times(sets[0])
        self.free: Tensor | None = None
        """1 for each parameter that may be trained, else 0. None if all may."""
        if (free := self.network.free) is not None:
            self.free = model.theta.new_tensor(np.pad(free, (0, len(model.form.unknowns)), constant_values=True))

    def _times(self, points: PointSet) -> Tensor:
        region = self.problem.region
        moments = points.sides[0][:, region.axis(region.time.name)] * (-1 if runs_backwards(self.problem) else 1)
        return self._like.new_tensor((moments - moments.min()) / np.ptp(moments))

    def interior_table(self, rows: Array) -> Tensor:
        """The table that the interior's block would have at these points."""
        points, sizes = replace(self.sets[0], sides=[rows]), self.divisors[0]
        if not all(isinstance(size, float) for size in sizes):
            local = divisors(self.model, self.problem, points)
            sizes = [
                a if isinstance(a, float) else np.broadcast_to(b, len(rows)) for a, b in zip(sizes, local, strict=True)
            ]
        return _block(self.model, points, sizes, 0).table

    def move_interior(self, rows: Array) -> None:
        """In place, since a method may hold the block and the times."""
        self.blocks[0].table.copy_(self.interior_table(rows))
        self.sets = [replace(self.sets[0], sides=[rows]), *self.sets[1:]]
        if self.times is not None:
            self.times.copy_(self._times(self.sets[0]))
        vars(self).pop("in_float64", None)
        self._field_maps.pop(0, None)

    def field_map(self, number: int) -> tuple[Tensor, Tensor]:
        """At a block's points, a and b (field, point) such that a + b × output is the field, in units of its size."""
        if number not in self._field_maps:
            form = self.model.form
            rows = self.sets[number].sides[0][:, : len(form.region.names)]
            finish = form.variables.reading(form.fields, form.region.coordinates, rows).finish
            unknowns = [unknown.start for unknown in form.unknowns]
            sizes = np.array([[form.scales.size(field)] for field in form.fields])
            at_zero = finish(np.zeros((len(sizes), len(rows))), unknowns) / sizes
            at_one = finish(np.ones((len(sizes), len(rows))), unknowns) / sizes
            self._field_maps[number] = self._like.new_tensor(at_zero), self._like.new_tensor(at_one - at_zero)
        return self._field_maps[number]

    @cached_property
    def of_outputs(self) -> tuple[Block, Engine]:
        """For the network's own outputs, at a table of inputs."""
        fields, interior = len(self.model.form.fields), self.blocks[0]
        jets = interior.program.jets[:fields]
        program = replace(interior.program, channels=closure([]), outputs=jets, jets=jets, columns=(), fixed=())
        engine = choose_engine(self.model.settings.engine, self.network, [program], self._like, self._amount)
        return Block(program, interior.table[:, : program.dimension], interior.shares.new_ones(fields)), engine

    @cached_property
    def in_float64(self) -> "Objective":
        """The same loss in double precision."""
        theta = self.model.theta.double()
        model = replace(self.model, network=self.network.like(theta), theta=theta)
        return Objective(model, self.problem, self.sets, self._passes)

    def with_sets(self, more: Sequence[PointSet]) -> "Objective":
        return Objective(self.model, self.problem, [*self.sets, *more], self._passes) if more else self

    @cached_property
    def free_index(self) -> Tensor:
        """Of the network's parameters that may be trained."""
        assert self.network.free is not None
        return torch.from_numpy(np.flatnonzero(self.network.free)).to(self._like.device)

    def fill_jacobian(self, number: int, theta: Tensor, table: Tensor, scales: Tensor, out: Tensor) -> None:
        """Write one block's Jacobian, each output's rows times its scale, to `out` (output, point, parameter)."""
        self.engine.fill_jacobian(self.blocks[number], theta, table, scales, out)
        if self.free is not None:
            out.mul_(self.free)

    def by_term(self, by_block: Tensor) -> Tensor:
        """Sums in a fixed order. A GPU's index_add has none, and would not repeat to the last bit."""
        return torch.where(self._membership, by_block, 0).sum(dim=1)

    @cached_property
    def _membership(self) -> Tensor:
        return self.term_of_block == torch.arange(len(self.terms), device=self._like.device)[:, None]
