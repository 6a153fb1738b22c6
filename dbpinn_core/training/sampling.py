"""Let a sampler move a trial's interior points."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Request
from dbpinn_core.samplers.base import Interior, Sampler, Static
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import stream
from dbpinn_core.support.state import StateSaver


class Sampling:
    """Asks a sampler for new interior points when that is due, checks them, and puts them into the loss."""

    def __init__(self, sampler: Sampler, objective: Objective, seed: int) -> None:
        assert objective.sets[0].region is not None
        self._sampler, self._objective, self._seed, self._region = sampler, objective, seed, objective.sets[0].region
        self._has_moved = False
        self._state_saver = StateSaver(f"sampler '{sampler.name}'", sampler, objective.model.theta)

    @property
    def _points(self) -> Array:
        return self._objective.sets[0].sides[0]

    @property
    def intervals(self) -> list[int]:
        """The number of steps from one move to the next, if it ever moves the points."""
        return [] if isinstance(self._sampler, Static) else [self._sampler.interval]

    def is_due(self, step: int) -> bool:
        """Return whether the sampler is to be asked before this step."""
        return not isinstance(self._sampler, Static) and step > 0 and step % self._sampler.interval == 0

    def _checked(self, points: Any) -> Array:
        rows = np.array(points.cpu() if isinstance(points, Tensor) else points, dtype=float)
        if rows.shape != self._points.shape:
            raise InputError(
                f"shape mismatch: sampler '{self._sampler.name}' returned {rows.shape}. Return as many points as it "
                f"was given, {self._points.shape}."
            )
        if outside := int((~self._region.touches(rows)).sum()):
            raise InputError(f"sampler '{self._sampler.name}' returned {outside} points outside the domain.")
        return rows

    def move(self, theta: Tensor, step: int) -> Array | None:
        """Ask the sampler. If it moves the points, return where they were."""
        objective, before = self._objective, self._points
        rng, block = np.random.default_rng([self._seed, stream("sampler"), step]), objective.blocks[0]

        def residuals(rows: Array) -> Array:
            table = block.table if rows is interior.points else objective.interior_table(np.asarray(rows, dtype=float))
            errors = objective.engine.evaluate(theta, [Request(block, table)], None).errors[0]
            return np.asarray(errors.double().norm(dim=0).nan_to_num(0, 0, 0).cpu())

        def draw(count: int) -> Array:
            return self._region.interior(count, "uniform", rng) if count else before[:0]

        interior = Interior(before.view(), step, rng, draw, residuals)
        interior.points.flags.writeable = False
        if (points := self._sampler.update(interior)) is None:
            return None
        objective.move_interior(self._checked(points))
        self._has_moved = True
        return before

    def nearest(self, before: Array) -> Tensor:
        """Return, for each point, the number of the nearest of those before."""
        from scipy.spatial import KDTree  # noqa: PLC0415 (most trials do not need it)

        _, numbers = KDTree(self._region.to_unit(before)).query(self._region.to_unit(self._points))
        return torch.as_tensor(numbers, device=self._objective.blocks[0].table.device)

    def state(self) -> dict[str, Any]:
        """Return the sampler's state, and the points if they have moved, for a checkpoint."""
        points = torch.from_numpy(self._points) if self._has_moved else None
        return {"sampler": self._state_saver.save(), "points": points}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self._state_saver.restore(state["sampler"])
        self._has_moved = state["points"] is not None
        if self._has_moved:
            self._objective.move_interior(state["points"].cpu().numpy())
