"""The points of each step, drawn from the fixed pool by the seed and the step's number alone."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Request
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.hashing import stream
from dbpinn_core.support.sums import running_sum

_STREAM = stream("batches")
_MOST_AHEAD, _NUMBERS_AHEAD = 50, 2**20


class Batch(NamedTuple):
    drawn: list[Tensor | slice]
    """For each block, the index of the points that are used."""
    tables: list[Tensor]

    @classmethod
    def whole(cls, objective: Objective) -> "Batch":
        return cls([slice(None) for _ in objective.blocks], [block.table for block in objective.blocks])


def _places(cumulative: Tensor, levels: Tensor) -> Tensor:
    """Where each level falls in the running sum. NumPy takes half of torch's time, since the levels rise."""
    if cumulative.device.type == "cpu":
        return torch.from_numpy(np.searchsorted(cumulative.numpy(), levels.numpy()))
    return torch.searchsorted(cumulative, levels)


class Batches:
    def __init__(self, objective: Objective, settings: Settings) -> None:
        self._objective, self._settings = objective, settings
        self._whole = Batch.whole(objective)
        self.cumulative: Tensor | None = None
        """When resampling, the running sum of the interior points' probabilities."""
        self._sampled = [
            n for n, block in enumerate(objective.blocks) if settings.batch and block.size > settings.batch
        ]
        numbers = sum(objective.blocks[n].table[:, :, : settings.batch].numel() for n in self._sampled)
        self._ahead = max(1, min(_MOST_AHEAD, _NUMBERS_AHEAD // max(numbers, 1)))
        self._ready: dict[int, Batch] = {}

    def renew(self, theta: Tensor, step: int) -> None:
        """If it is time, take the residual on the whole pool (Wu et al. 2023, with k = c = 1)."""
        if self._settings.resample_every and step % self._settings.resample_every == 0:
            block = self._objective.blocks[0]
            errors = self._objective.engine.evaluate(theta, [Request(block, block.table)], None).errors[0]
            sizes = errors.double().square().sum(dim=0).sqrt()
            self.restore(running_sum((sizes / sizes.mean()).nan_to_num(0, 0, 0) + 1))

    def restore(self, cumulative: Tensor | None) -> None:
        self.cumulative, self._ready = cumulative, {}

    def draw(self, step: int, ahead: bool = False) -> Batch:
        """With `ahead`, the next steps' batches are made at the same time, which takes far fewer calls."""
        if not self._sampled:
            return self._whole
        if step not in self._ready:
            every = self._settings.resample_every
            count = min(self._ahead if ahead else 1, every - step % every if every else self._ahead)
            self._ready = dict(zip(range(step, step + count), self._draw_many(range(step, step + count)), strict=True))
        return self._ready[step]

    def _draw_many(self, steps: range) -> list[Batch]:
        blocks, count = self._objective.blocks, self._settings.batch or 0
        indices, spread = (
            np.empty((len(self._sampled), len(steps), count), dtype=np.int64),
            np.empty((len(steps), count)),
        )
        for row, step in enumerate(steps):
            rng = np.random.default_rng([self._settings.seed, _STREAM, step])
            for chosen, number in zip(indices, self._sampled, strict=True):
                chosen[row] = rng.choice(blocks[number].size, count, replace=False, shuffle=False)
                if number == 0 and self.cumulative is not None:  # One from each stratum, so that few come twice.
                    spread[row] = (np.arange(count) + rng.random(count)) / count
        batches = [Batch(list(self._whole.drawn), list(self._whole.tables)) for _ in steps]
        for chosen, number in zip(indices, self._sampled, strict=True):
            table = blocks[number].table
            if number == 0 and self.cumulative is not None:
                levels = torch.from_numpy(spread).to(table.device, non_blocking=True) * self.cumulative[-1]
                index = _places(self.cumulative, levels).clamp(max=table.shape[2] - 1)
            else:
                index = torch.from_numpy(chosen).to(table.device, non_blocking=True)
            tables = table.expand(len(steps), *table.shape).gather(
                3, index[:, None, None].expand(-1, *table.shape[:2], -1)
            )
            for batch, drawn, part in zip(batches, index.unbind(), tables.unbind(), strict=True):
                batch.drawn[number], batch.tables[number] = drawn, part
        return batches
