"""The directions in which a model may be corrected, and what a step along them changes, to first order.

They are the network's own parameters, which follow its fronts and layers; many sine waves, which hold what the network
cannot express; and last the problem's unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import torch
from sympy import Expr, Symbol
from torch import Tensor

from dbpinn_core.derivatives.program import Program
from dbpinn_core.discretisation.batches import Batch
from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.base import Block, Request
from dbpinn_core.engines.torch_engine import TorchEngine
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.sampling import unit_points
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate

_ROWS_A_COLUMN = 2.5
_SPACING = 1.1
"""Half the distance between neighbouring frequencies. Below π/2, waves can fit any smooth function on a unit range."""
_STEP = 1e-6


@dataclass(frozen=True)
class Breadth:
    """How many directions are searched. The cost grows as the cube of their number."""

    waves: int
    """For each field."""
    most_parameters: int = 3000
    """A larger network, or one that only autograd can follow, takes no part."""

    def of_network(self, model: Model) -> int:
        return model.network.size if model.network.graph and model.network.size <= self.most_parameters else 0


def prepared(model: Model, problem: BoundProblem, breadth: Breadth) -> Model:
    """The model on the CPU in float64, with points enough for so many directions."""
    rows = _ROWS_A_COLUMN * (breadth.waves * len(problem.fields) + breadth.of_network(model))
    points = {"interior_points": int(rows / len(problem.residuals)), "boundary_points": 192, "initial_points": 256}
    others = {"points_growth": 2, "sampling": "sobol", "boundary_sampling": "sobol", "batch": None, "engine": "eager"}
    theta, settings = model.theta.detach().cpu().double(), model.settings.model_copy(update=points | others)
    return replace(model, settings=settings, network=model.network.like(theta), theta=theta)


def _waves(model: Model, inputs: frozenset[int], count: int) -> Embedding:
    """Sines of these inputs: as many periods as `count` can resolve, more along those where the problem's data vary."""
    form, rng = model.form, np.random.default_rng(0)
    axes = [axis for axis in sorted(inputs) if axis < len(form.region.names)]
    rates = np.sqrt([form.scales.rates.get(form.region.names[axis], np.pi) if not form.window else 1 for axis in axes])
    reach = _SPACING * count ** (1 / len(form.region.names)) * rates / np.exp(np.log(rates).mean())
    frequencies = np.zeros((count, len(form.chart.map.lengths)))
    frequencies[:, sorted(inputs)] = rng.uniform(-np.pi, np.pi, (count, len(inputs)))  # For the switches.
    frequencies[:, axes] = reach * (2 * unit_points("sobol", count, len(axes), rng) - 1)
    frequencies[: count // 8, axes] /= 4
    periodic = list(form.periodic)
    frequencies[:, periodic] = 2 * np.pi * np.round(frequencies[:, periodic] / (2 * np.pi))
    return Embedding(
        np.column_stack([frequencies / form.chart.map.lengths, rng.uniform(0, 2 * np.pi, count)]), linear=0
    )


@lru_cache(maxsize=256)
def _parts(program: Program) -> tuple[Program, list[Expr]]:
    """A program that gives this one's jets, and the slope of each of its outputs in each of those."""
    return replace(program, outputs=program.jets), [out.diff(jet) for out in program.outputs for jet in program.jets]


class Directions:
    """`model` must be `prepared`."""

    def __init__(self, model: Model, problem: BoundProblem, breadth: Breadth) -> None:
        self._model, self._engine = model, TorchEngine(model.network, (), model.theta)
        seen = map(model.form.chart.map.seen_by, model.form.fields)
        self._waves = [_waves(model, inputs, breadth.waves) for inputs in seen]
        self._of_network = breadth.of_network(model)
        self._first_unknown = self._of_network + breadth.waves * len(self._waves)

    def column_of(self, unknown: Symbol) -> int:
        return self._first_unknown + self._model.form.unknowns.index(unknown)

    def linearised(self, objective: Objective) -> Tensor:
        """(row, direction + 1): how each of the loss's rows changes along each direction, and last the row itself."""
        probe = Probe(objective, self._model.theta, Batch.whole(objective), dict, 0)
        weights, size = probe.theta.new_ones(len(objective.terms)), self._model.network.size
        if self._of_network:
            by_network, by_unknown = probe.jacobian(weights)[0].tensor_split([size], dim=1)
        else:
            by_unknown = self._by_unknown(probe, weights)
            by_network = by_unknown[:, :0]
        by_wave = torch.cat([self._of_block(block) for block in objective.blocks], dim=1).T
        columns = torch.cat([by_network, by_wave, by_unknown], dim=1).nan_to_num_(0, 0, 0)
        return torch.column_stack([columns, probe.rows(weights)])

    def _by_unknown(self, probe: Probe, weights: Tensor) -> Tensor:
        theta, size = probe.theta, self._model.network.size
        columns = theta.new_empty(len(theta) - size, len(probe.rows(weights)))
        for number, column in enumerate(columns, start=size):
            step = torch.zeros_like(theta)
            step[number] = _STEP
            column[:] = (probe.at(theta + step).rows(weights) - probe.at(theta - step).rows(weights)) / (2 * _STEP)
        return columns.T

    def _run(self, program: Program, table: Tensor, theta: Tensor) -> Tensor:
        block = Block(program, table[None], table.new_zeros(len(program.outputs)))
        return self._engine.evaluate(theta, [Request(block, block.table)], None).errors[0]

    def _by_wave(self, program: Program, table: Tensor) -> Tensor:
        """(wave, output, point): how each output changes when a wave is added to a field."""
        theta, (of_jets, slopes), count = self._model.theta, _parts(program), table.shape[1]
        unknowns = theta[self._model.network.size :, None].expand(-1, count)
        rows = torch.cat([self._run(of_jets, table, theta), table[program.dimension :], unknowns]).T.numpy()
        found = evaluate(slopes, (*program.jets, *program.columns, *program.unknowns), rows, limits=False)
        by_jet = torch.from_numpy(found).view(len(program.outputs), len(program.channels), len(self._waves), count)
        pieces = []
        for waves, of_field in zip(self._waves, by_jet.unbind(dim=2), strict=True):
            affine = torch.from_numpy(waves.affine)
            of_sine, of_cosine = torch.from_numpy(waves.channel_table(program.channels))
            phase = torch.addmm(affine[:, -1:], affine[:, :-1], table[: program.dimension])[:, None]
            pieces.append(
                phase.sin() * torch.einsum("cw,ocp->wop", of_sine, of_field)
                + phase.cos() * torch.einsum("cw,ocp->wop", of_cosine, of_field)
            )
        return torch.cat(pieces)

    def _of_block(self, block: Block) -> Tensor:
        """(wave, row), with the rows scaled as `Probe.rows` scales them."""
        count = len(block.table)
        if block.averaged:
            nodes = block.table.permute(2, 1, 0).contiguous()
            changes = torch.stack([self._by_wave(block.program, table).mean(dim=2) for table in nodes], dim=2)
        else:
            changes = self._by_wave(block.program, block.table[0])
            changes -= self._by_wave(block.program, block.table[1]) if count > 1 else 0
        return (changes * (block.shares / block.size).sqrt()[:, None]).flatten(1)

    def _of_theta(self, step: Tensor) -> Tensor:
        change = torch.zeros_like(self._model.theta)
        change[: self._of_network] = step[: self._of_network]
        change[self._model.network.size :] = step[self._first_unknown :]
        return change

    def unknowns_after(self, step: Tensor) -> list[float]:
        trained = self._model.theta[self._model.network.size :] + step[self._first_unknown :]
        return self._model.form.variables.unknowns_from(trained.tolist())

    def changes(
        self, steps: Tensor, expressions: Sequence[Expr], rows: Array, given: Sequence[Symbol]
    ) -> tuple[Array, Array]:
        """The model's values (expression, row), and what each of `steps` (step, direction) would add to them."""
        theta = self._model.theta
        program, numbers, finish = self._model.form.variables.reading(expressions, given, rows)
        table = torch.from_numpy(numbers)
        outputs = self._run(program, table, theta)
        values = finish(outputs.numpy(), list(self._model.unknowns.values()))
        amplitudes = steps[:, self._of_network : self._first_unknown]
        by_waves, changes = torch.einsum("sw,wop->sop", amplitudes, self._by_wave(program, table)), []
        for step, of_waves in zip(steps, by_waves, strict=True):
            moved = self._of_theta(step)
            share = _STEP / max(float(moved.abs().max()), 1e-30)
            ahead, behind = (self._run(program, table, theta + sign * share * moved) for sign in (1, -1))
            change = of_waves + (ahead - behind) / (2 * share)
            largest = torch.cat([change.ravel(), step[self._first_unknown :]]).abs().max()
            share = _STEP / max(float(largest), _STEP)
            changes.append(
                (finish((outputs + share * change).numpy(), self.unknowns_after(share * step)) - values) / share
            )
        return values, np.array(changes)

    def unknown_changes(self, step: Tensor) -> Array:
        """In the user's units."""
        share = _STEP / max([_STEP, *step[self._first_unknown :].abs().tolist()])
        return np.subtract(self.unknowns_after(share * step), self.unknowns_after(0 * step)) / share
