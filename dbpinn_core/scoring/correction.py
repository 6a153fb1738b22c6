"""A Newton correction: the change that would make a model's residuals vanish, to first order.

The equations and conditions are linearised about the model, and solved by least squares on points that training
never saw. The change is sought among the directions of the network's own parameters, which follow its fronts and
layers, and among many sine waves, which hold what the network cannot express.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.definition.numeric import evaluate
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.sampling import unit_points
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.base import Block, Request
from dbpinn_core.engines.torch_engine import TorchEngine
from dbpinn_core.loss.batches import Batches
from dbpinn_core.loss.model import Model
from dbpinn_core.loss.objective import Objective
from dbpinn_core.loss.points import PointSet
from dbpinn_core.loss.probe import Probe
from dbpinn_core.loss.terms import periodic_axes
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.mlp import MLP
from dbpinn_core.optimizers.gram import damped_cholesky, lower_gram
from dbpinn_core.support.arrays import Array

_MOST_PARAMETERS, _FEW_COLUMNS = 3000, 900
_SPACING = 1.1
"""Half the distance between neighbouring frequencies. Below π/2, waves can fit any smooth function on a unit range."""
_STEP, _PENALTY = 1e-6, 1e-6
_NOISE_DRAWS = 8


def own_directions(model: Model) -> int:
    """How many of the network's parameters take part. A user's network, or a large one, would cost too much."""
    return model.network.size if isinstance(model.network, MLP) and model.network.size <= _MOST_PARAMETERS else 0


def _waves(model: Model, problem: Problem, inputs: frozenset[int], count: int) -> Embedding:
    """Sines of these inputs: as many periods as `count` can resolve, more along those where the problem's data vary."""
    form, rng = model.form, np.random.default_rng(0)
    axes = [axis for axis in sorted(inputs) if axis < len(form.region.names)]
    rates = np.sqrt([form.scales.rates.get(form.region.names[axis], np.pi) if not form.window else 1 for axis in axes])
    reach = _SPACING * count ** (1 / len(form.region.names)) * rates / np.exp(np.log(rates).mean())
    frequencies = np.zeros((count, len(form.periods)))
    frequencies[:, sorted(inputs)] = rng.uniform(-np.pi, np.pi, (count, len(inputs)))  # For the switches.
    frequencies[:, axes] = reach * (2 * unit_points("sobol", count, len(axes), rng) - 1)
    frequencies[: count // 8, axes] /= 4
    periodic = periodic_axes(problem) if model.settings.periodic_inputs else []
    frequencies[:, periodic] = 2 * np.pi * np.round(frequencies[:, periodic] / (2 * np.pi))
    return Embedding(np.column_stack([frequencies / form.periods, rng.uniform(0, 2 * np.pi, count)]), linear=0)


@lru_cache(maxsize=256)
def _parts(program: Program) -> tuple[Program, list[Any]]:
    """A program that gives this one's jets, and the slope of each of its outputs in each of those."""
    return replace(program, outputs=program.jets), [out.diff(jet) for out in program.outputs for jet in program.jets]


def _least_squares(columns: Tensor) -> Callable[[Tensor], Tensor]:
    """From a target to the best mix of `columns` (column, row). Slight damping picks the smallest among equals."""
    norms = columns.norm(dim=1)
    norms = torch.where(norms > 1e-12 * norms.max(), norms, torch.inf)
    columns, count = columns / norms[:, None], len(columns)
    if count > _FEW_COLUMNS and (factor := damped_cholesky(lower_gram(columns), 1e-11)) is not None:
        lower = factor.tril()
        return lambda target: torch.cholesky_solve((columns @ target)[:, None], lower)[:, 0] / norms
    reflectors, factors = torch.geqrf(torch.cat([columns.T, 1e-8 * torch.eye(count, dtype=columns.dtype)]))

    def solve(target: Tensor) -> Tensor:
        turned = torch.ormqr(reflectors, factors, torch.cat([target, target.new_zeros(count)])[:, None], transpose=True)
        solution: Tensor = torch.linalg.solve_triangular(reflectors[:count], turned[:count], upper=True)
        return solution[:, 0] / norms

    return solve


class Correction:
    """`model` must be on the CPU in float64, with no batch. `waves` is the number of sines for each field."""

    def __init__(self, model: Model, problem: Problem, sets: Sequence[PointSet], waves: int) -> None:
        self._model, self._engine = model, TorchEngine(model.network)
        self._waves = [_waves(model, problem, inputs, waves) for inputs in model.form.seen]
        # Between measurements a field may be free. A slight penalty on its change picks the nearest solution.
        penalised = list(problem.fields) * problem.has_observations
        penalty = replace(sets[0], term="the change", residuals=[], shares=[], labels=[])
        for field in penalised:
            penalty.add(field, _PENALTY, penalty.term)
        objective = Objective(model, problem, [*sets, penalty] if penalised else sets)
        probe = Probe(objective, model.theta, Batches(objective, model.settings).draw(0), {}, 0)
        weights = model.theta.new_ones(len(objective.terms))
        errors, size = probe.rows(weights), model.network.size
        of_penalty = slice(len(errors) - len(penalised) * len(penalty.sides[0]), None)
        errors[of_penalty] = 0
        measured = torch.cat([torch.full((b.size * len(b.shares),), b.kind == "observed") for b in objective.blocks])
        moved = [*range(own_directions(model)), *range(size, len(model.theta))]
        by_parameter = (
            probe.jacobian(weights)[0].T[moved] if own_directions(model) else self._by_unknown(probe, weights)
        )
        by_wave = torch.cat([self._of_block(block) for block in objective.blocks], dim=1)
        columns = torch.cat([by_parameter, by_wave]).nan_to_num_(0, 0, 0)
        # The noisier the measurements, the less they say about fine detail, and the higher the penalty.
        columns[:, of_penalty] *= max(1, float(errors[measured].norm()) / _PENALTY**0.5)
        solve, self._moved = _least_squares(columns), moved
        self._adopt(solution := solve(-errors))
        left = errors + solution @ columns
        self.residual_left = float(left[: of_penalty.start][~measured[: of_penalty.start]].norm())
        """The root of the loss that even the corrected model would have, the measurements aside."""
        signs = torch.from_numpy(np.random.default_rng(0).choice([-1.0, 1.0], (_NOISE_DRAWS, len(left))))
        self.from_noise = [copy.copy(self)._adopt(solve(own * measured * left)) for own in signs if measured.any()]
        """The changes that other noise in the measurements would make: their misfits with random signs (Wu 1986)."""

    def _adopt(self, solution: Tensor) -> "Correction":
        self._theta = torch.zeros_like(self._model.theta)
        self._theta[self._moved], self._amplitudes = solution[: len(self._moved)], solution[len(self._moved) :]
        return self

    def _by_unknown(self, probe: Probe, weights: Tensor) -> Tensor:
        theta, rows = probe.theta, probe.rows(weights)
        columns = rows.new_empty(len(theta) - self._model.network.size, len(rows))
        for column, number in zip(columns, range(self._model.network.size, len(theta)), strict=True):
            nearby = theta.clone()
            nearby[number] += _STEP
            column[:] = (probe.at(nearby).rows(weights) - rows) / _STEP
        return columns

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
        for number, waves in enumerate(self._waves):
            affine, (sine, cosine) = (
                torch.from_numpy(waves.affine),
                torch.from_numpy(waves.channel_table(program.channels)),
            )
            phase, own = (
                torch.addmm(affine[:, -1:], affine[:, :-1], table[: program.dimension])[:, None],
                by_jet[:, :, number],
            )
            pieces.append(
                phase.sin() * torch.einsum("cw,ocp->wop", sine, own)
                + phase.cos() * torch.einsum("cw,ocp->wop", cosine, own)
            )
        return torch.cat(pieces)

    def _of_block(self, block: Block) -> Tensor:
        """(wave, row), with the rows scaled as `Probe.rows` scales them."""
        count = len(block.table)
        if block.averaged:
            nodes = block.table.permute(2, 1, 0).contiguous()
            changes = torch.stack([self._by_wave(block.program, own).mean(dim=2) for own in nodes], dim=2)
        else:
            changes = self._by_wave(block.program, block.table[0])
            changes -= self._by_wave(block.program, block.table[1]) if count > 1 else 0
        return (changes * (block.shares / block.size).sqrt()[:, None]).flatten(1)

    def change(self, expressions: Sequence[Any], rows: Array, given: Sequence[Any]) -> tuple[Array, Array]:
        """The model's values (expression, row), and what the correction would add to them."""
        model = self._model
        program, numbers, finish = model.form.reading(expressions, given, rows)
        table, step = torch.from_numpy(numbers), _STEP / max(float(self._theta.abs().max()), 1e-30)
        values, ahead, behind = (self._run(program, table, model.theta + k * step * self._theta) for k in (0, 1, -1))
        change = (ahead - behind) / (2 * step) + torch.einsum(
            "w,wop->op", self._amplitudes, self._by_wave(program, table)
        )
        step = min(1, _STEP / max(float(change.abs().max()), 1e-30))
        before, after = (finish((values + k * change).numpy(), self._unknowns_after(k)) for k in (0, step))
        return before, (after - before) / step

    def _unknowns_after(self, share: float) -> list[float]:
        model = self._model
        return model.form.unknowns_from((model.theta + share * self._theta)[model.network.size :].tolist())

    def corrected(self, expressions: Sequence[Any], rows: Array, given: Sequence[Any]) -> Array:
        values, change = self.change(expressions, rows, given)
        return np.asarray(values + change)

    def unknown_changes(self) -> dict[str, float]:
        pairs = zip(self._model.unknowns.items(), self._unknowns_after(_STEP), strict=True)
        return {name: (after - before) / _STEP for (name, before), after in pairs}
