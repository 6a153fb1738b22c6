"""A trial's loss: all its blocks of points, and the engine that evaluates them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import closure
from dbpinn_core.discretisation.blocks import Divisor, build_block, divisors
from dbpinn_core.discretisation.model import Model
from dbpinn_core.engines.base import Block
from dbpinn_core.engines.choice import choose_engine, work
from dbpinn_core.engines.engine import Engine
from dbpinn_core.engines.integrals import WithIntegrals
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.support.arrays import Array


class FieldMap(NamedTuple):
    """A field, in units of its size, is `offsets + factors * outputs`. Each has the shape (field, point)."""

    offsets: Tensor
    factors: Tensor


class OutputEvaluator(NamedTuple):
    """A block whose errors are the network's own outputs, and an engine that can evaluate it."""

    block: Block
    engine: Engine


class Objective:
    """The loss is a sum of terms, such as the residual and each condition. A term is a sum of blocks.

    Args:
        model: The network, with the variables that it is trained in.
        problem: The problem that it is trained on.
        sets: The training points, the interior's first, and those of a term together. Each set becomes a block.
        passes: About how often the loss will be evaluated, which decides whether compiling repays.

    Attributes:
        terms: The names of the terms, the residual first.
        dormant_terms: The problem's terms that have no points here, as in a window of time where they do not hold.
        divisors: For each set, what each of its residuals is divided by.
        blocks: One for each set.
        rows: How many errors a step has, on its batch.
        engine: What evaluates the blocks.
        engine_kind: The class of the engine that was chosen, before it was wrapped to take integrals.
        times: (interior point,): how far along in time each lies, from 0 to 1. None if there is no time.
        free: (parameter,): 1 where it may be trained, else 0. None if all may.
    """

    def __init__(self, model: Model, problem: BoundProblem, sets: Sequence[PointSet], passes: int = 1) -> None:
        settings = model.settings
        self.model = model
        self.problem = problem
        self.sets = sets
        self.network = model.network
        self._passes = passes

        self.terms = tuple(dict.fromkeys(points.term for points in sets))
        named_terms = problem.terms if settings.split_conditions else ()
        self.dormant_terms = tuple(term for term in named_terms if term not in self.terms)

        self.divisors = [divisors(model, problem, points) for points in sets]
        blocks = []
        for points, sizes in zip(sets, self.divisors, strict=True):
            blocks.append(build_block(model, points, sizes, self.terms.index(points.term)))
        self.blocks = tuple(blocks)

        batch_sizes = [min(block.size, settings.batch or block.size) for block in blocks]
        self.rows = sum(size * len(block.shares) for size, block in zip(batch_sizes, blocks, strict=True))
        self._work = work(passes, sum(batch_sizes), self.network.size)
        programs = list(dict.fromkeys(block.program for block in blocks))
        self.engine = choose_engine(settings.engine, self.network, programs, model.theta, self._work)
        self.engine_kind = type(self.engine)
        if any(block.averaged for block in blocks):
            self.engine = WithIntegrals(self.engine, model.theta)

        self.times = None if problem.region.time is None else self._interior_times()
        self.free = self._free_mask()
        self._field_maps: dict[int, FieldMap] = {}

    def _interior_times(self) -> Tensor:
        region = self.problem.region
        direction = -1 if runs_backwards(self.problem) else 1
        times = direction * self.sets[0].sides[0][:, region.axis(region.time.name)]
        return self.model.theta.new_tensor((times - times.min()) / np.ptp(times))

    def _free_mask(self) -> Tensor | None:
        if self.network.free is None:
            return None
        with_unknowns = np.pad(self.network.free, (0, len(self.model.form.unknowns)), constant_values=True)
        return self.model.theta.new_tensor(with_unknowns)

    @cached_property
    def free_index(self) -> Tensor:
        """The positions of the network's parameters that may be trained. Ask for it only if `free` is not None."""
        assert self.network.free is not None
        return torch.from_numpy(np.flatnonzero(self.network.free)).to(self.model.theta.device)

    @cached_property
    def unit_weights(self) -> Tensor:
        """(term,) in float64: all ones."""
        return self.model.theta.new_ones(len(self.terms), dtype=torch.float64)

    def by_term(self, by_block: Tensor) -> Tensor:
        """Return, for each term, the sum of its blocks' values: from (block,) to (term,)."""
        # A GPU's index_add sums in no fixed order, and would not repeat to the last bit.
        return torch.where(self._is_in_term, by_block, 0).sum(dim=1)

    @cached_property
    def _is_in_term(self) -> Tensor:
        """(term, block)."""
        device = self.model.theta.device
        term_of_block = torch.tensor([block.term for block in self.blocks], device=device)
        return term_of_block == torch.arange(len(self.terms), device=device)[:, None]

    def interior_table(self, rows: Array) -> Tensor:
        """Return the table that the interior's block would have at these points, given as (point, coordinate)."""
        points = replace(self.sets[0], sides=[rows])
        return build_block(self.model, points, self._interior_divisors(points), term=0).table

    def _interior_divisors(self, points: PointSet) -> list[Divisor]:
        """Return the divisors at other interior points. A number stays, so that the loss keeps its scale."""
        sizes = list(self.divisors[0])
        if all(isinstance(size, float) for size in sizes):
            return sizes
        for number, local in enumerate(divisors(self.model, self.problem, points)):
            if not isinstance(sizes[number], float):
                sizes[number] = np.broadcast_to(local, len(points.sides[0]))
        return sizes

    def move_interior(self, rows: Array) -> None:
        """Replace the interior points by as many others. This is done in place, since a method may hold the block."""
        self.blocks[0].table.copy_(self.interior_table(rows))
        self.sets = [replace(self.sets[0], sides=[rows]), *self.sets[1:]]
        if self.times is not None:
            self.times.copy_(self._interior_times())
        vars(self).pop("in_float64", None)
        self._field_maps.pop(0, None)

    def field_map(self, number: int) -> FieldMap:
        """Return how the fields follow from the network's outputs, at all the points of block `number`."""
        if number not in self._field_maps:
            self._field_maps[number] = self._find_field_map(self.sets[number])
        return self._field_maps[number]

    def _find_field_map(self, points: PointSet) -> FieldMap:
        form = self.model.form
        rows = points.sides[0][:, : len(form.region.names)]
        fields_from = form.variables.reading(form.fields, form.region.coordinates, rows).finish
        unknowns = [unknown.start for unknown in form.unknowns]
        sizes = np.array([[form.scales.size(field)] for field in form.fields])

        shape = len(sizes), len(rows)
        at_zero = fields_from(np.zeros(shape), unknowns) / sizes
        at_one = fields_from(np.ones(shape), unknowns) / sizes
        return FieldMap(self.model.theta.new_tensor(at_zero), self.model.theta.new_tensor(at_one - at_zero))

    @cached_property
    def output_evaluator(self) -> OutputEvaluator:
        """What gives the network's outputs, at a table that holds only inputs."""
        interior = self.blocks[0]
        field_count = len(self.model.form.fields)
        outputs = interior.program.jets[:field_count]
        program = replace(interior.program, channels=closure([]), outputs=outputs, jets=outputs, columns=(), fixed=())
        block = Block(program, interior.table[:, : program.dimension], interior.shares.new_ones(field_count))
        engine = choose_engine(self.model.settings.engine, self.network, [program], self.model.theta, self._work)
        return OutputEvaluator(block, engine)

    @cached_property
    def in_float64(self) -> "Objective":
        """The same loss in double precision."""
        theta = self.model.theta.double()
        model = replace(self.model, network=self.network.like(theta), theta=theta)
        return Objective(model, self.problem, self.sets, self._passes)

    def with_sets(self, more: Sequence[PointSet]) -> "Objective":
        """Return the loss that has these sets of points after its own."""
        if not more:
            return self
        return Objective(self.model, self.problem, [*self.sets, *more], self._passes)

    def fill_jacobian(self, number: int, theta: Tensor, table: Tensor, scales: Tensor, out: Tensor) -> None:
        """Write the Jacobian of one block's errors into `out`. Parameters that may not be trained get zeros.

        Args:
            number: The block's.
            theta: (parameter,).
            table: (side, column, point): the block's table, or some of its points.
            scales: (equation,): the factor of each equation's rows.
            out: (equation, point, parameter).
        """
        self.engine.fill_jacobian(self.blocks[number], theta, table, scales, out)
        if self.free is not None:
            out.mul_(self.free)
