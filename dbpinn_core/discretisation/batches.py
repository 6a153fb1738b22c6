"""The points of each step, drawn from the fixed pool by the seed and the step's number alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Request
from dbpinn_core.engines.native.draws import NativeDraws
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.hashing import stream
from dbpinn_core.support.sums import running_sum

_STREAM = stream("batches")
_MOST_AHEAD, _NUMBERS_AHEAD = 50, 2**20


def _drawn_part(values: Tensor, drawn: Tensor | slice, dtype: torch.dtype) -> Tensor:
    """Return `values[drawn].to(dtype)`, contiguous, in few calls. A slice is always a whole block."""
    if isinstance(drawn, slice):
        values = values.contiguous()
    else:
        values = values.index_select(0, drawn) if drawn.dim() == 1 else values[drawn]
    return values if values.dtype == dtype else values.to(dtype)


class Batch(NamedTuple):
    """The points of one step."""

    drawn: list[Tensor | slice]
    """For each block, the index of the points that are used."""
    requests: list[Request]
    """For each block, the table of those points."""

    @classmethod
    def whole(cls, objective: Objective) -> "Batch":
        """Return the batch that holds every point of every block."""
        return cls([slice(None) for _ in objective.blocks], [Request(b, b.table) for b in objective.blocks])

    def weighted(self, point_weights: Mapping[int, Tensor], causal: Tensor | None = None) -> list[Request]:
        """Return the requests with the drawn points' weights. `causal` holds further factors for the interior."""
        requests = list(self.requests)
        for number, weights in point_weights.items():
            block, table, _, _ = requests[number]
            requests[number] = Request(block, table, _drawn_part(weights, self.drawn[number], table.dtype))
        if causal is not None:
            block, table, own, _ = requests[0]
            requests[0] = Request(block, table, causal[self.drawn[0]] * (1 if own is None else own))
        return requests


@dataclass(frozen=True)
class NumpyDraws:
    """Draws `count` distinct points from each of some blocks, whose `sizes` are larger than that."""

    seed: int
    stream: int
    sizes: Sequence[int]
    count: int

    def __call__(self, steps: range, with_uniform: bool) -> tuple[Array, Array | None]:
        """Return the points as (block, step, count) and, if asked, numbers from U(0, 1) as (step, count)."""
        chosen = np.empty((len(self.sizes), len(steps), self.count), dtype=np.int64)
        uniform = np.empty((len(steps), self.count)) if with_uniform else None
        for row, step in enumerate(steps):
            rng = np.random.default_rng([self.seed, self.stream, step])
            for number, size in enumerate(self.sizes):
                chosen[number, row] = rng.choice(size, self.count, replace=False, shuffle=False)
                if number == 0 and uniform is not None:
                    uniform[row] = rng.random(self.count)
        return chosen, uniform


def _one_from_each_stratum(cumulative: Tensor, uniform: Array) -> Tensor:
    """Return (step, count) points, by the running sum of their probabilities. In strata, few come twice."""
    count = uniform.shape[1]
    spread = torch.from_numpy((np.arange(count) + uniform) / count)
    levels = spread.to(cumulative.device, non_blocking=True) * cumulative[-1]
    if cumulative.device.type == "cpu":  # NumPy takes half of torch's time, since the levels rise.
        places = torch.from_numpy(np.searchsorted(cumulative.numpy(), levels.numpy()))
    else:
        places = torch.searchsorted(cumulative, levels)
    return places.clamp(max=len(cumulative) - 1)


class Batches:
    """Hands out each step's batch. Those of many steps are made together, which takes far fewer calls."""

    def __init__(self, objective: Objective, settings: Settings) -> None:
        self._objective, self._resample_every = objective, settings.resample_every
        self._whole = Batch.whole(objective)
        self.cumulative: Tensor | None = None
        """When resampling, the running sum of the interior points' probabilities."""
        blocks, count = objective.blocks, settings.batch
        self._sampled = [number for number, block in enumerate(blocks) if count and block.size > count]
        if count and self._sampled:
            draws = NativeDraws if objective.engine_kind.has_helpers_in_c else NumpyDraws
            self._draws = draws(settings.seed, _STREAM, [blocks[number].size for number in self._sampled], count)
        numbers = sum(blocks[number].table[:, :, :count].numel() for number in self._sampled)
        self._ahead = max(1, min(_MOST_AHEAD, _NUMBERS_AHEAD // max(numbers, 1)))
        self._ready_steps = range(0)
        self._ready: dict[int, tuple[Tensor, Tensor]] = {}
        """By the number of a sampled block, its index and its table, each with a row for each of the ready steps."""
        self._by_step: list[Batch] = []
        """The ready steps' batches. They are made together, at half the cost, once two in a row are asked for."""
        self._next_step: int | None = None

    def renew(self, theta: Tensor, step: int) -> None:
        """If it is time, take the residual on the whole pool (Wu et al. 2023, with k = c = 1)."""
        if self._resample_every and step % self._resample_every == 0:
            block = self._objective.blocks[0]
            errors = self._objective.engine.evaluate(theta, [Request(block, block.table)], None).errors[0]
            sizes = errors.double().square().sum(dim=0).sqrt()
            self.restore(running_sum((sizes / sizes.mean()).nan_to_num(0, 0, 0) + 1))

    def restore(self, cumulative: Tensor | None) -> None:
        """Set the running sum of the interior points' probabilities, and drop the batches that were drawn ahead."""
        self.cumulative, self._ready_steps = cumulative, range(0)

    def draw(self, step: int, ahead: bool = False) -> Batch:
        """Return a step's batch. With `ahead`, the next steps' batches are made at the same time."""
        if not self._sampled:
            return self._whole
        if step not in self._ready_steps:
            self._make_ready(step, self._ahead if ahead else 1)
        if step == self._next_step and not self._by_step:
            self._by_step = [self._ready_batch(row) for row in range(len(self._ready_steps))]
        self._next_step, row = step + 1, step - self._ready_steps.start
        return self._by_step[row] if self._by_step else self._ready_batch(row)

    def draw_many(self, step: int, most: int) -> tuple[int, Batch]:
        """Return how many steps' batches were drawn, from 1 to `most`, and those as one.

        A sampled block's index and table have a first axis for the steps. The other blocks are whole.
        """
        if not self._sampled:
            return most, self._whole
        if step not in self._ready_steps:
            self._make_ready(step, self._ahead)
        first, count = step - self._ready_steps.start, min(most, self._ready_steps.stop - step)
        return count, self._ready_batch(slice(first, first + count))

    def _ready_batch(self, rows: int | slice) -> Batch:
        """Return the batch of one of the ready steps, or of several. They are counted from the first."""
        batch = Batch(list(self._whole.drawn), list(self._whole.requests))
        for number, (index, table) in self._ready.items():
            batch.drawn[number] = index[rows]
            batch.requests[number] = Request(self._objective.blocks[number], table[rows])
        return batch

    def _make_ready(self, first: int, count: int) -> None:
        if self._resample_every:
            count = min(count, self._resample_every - first % self._resample_every)
        self._ready_steps, self._by_step = range(first, first + count), []
        chosen, uniform = self._draws(self._ready_steps, self.cumulative is not None and self._sampled[0] == 0)
        for number, points in zip(self._sampled, chosen, strict=True):
            table = self._objective.blocks[number].table
            if number == 0 and self.cumulative is not None and uniform is not None:
                index = _one_from_each_stratum(self.cumulative, uniform)
            else:
                index = torch.from_numpy(points).to(table.device, non_blocking=True)
            tables = table.expand(count, *table.shape).gather(3, index[:, None, None].expand(-1, *table.shape[:2], -1))
            self._ready[number] = index, tables
