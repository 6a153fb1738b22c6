"""What a method or an optimiser may ask about the current step. Nothing is computed until it is asked for."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.batches import Batch
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Evaluation, Request, row_scales

_JACOBIAN_NUMBERS = 2**24


class Probe:
    """What a method may ask about the current step: `losses`, `gradients`, `errors`, `step` and more.

    Nothing is computed until it is asked for. Terms come in the order of `self.setup.terms`, the residual first, and
    all tensors are on the trial's device.
    """

    def __init__(
        self,
        objective: Objective,
        theta: Tensor,
        batch: Batch,
        point_weights: Callable[[], Mapping[int, Tensor]],
        step: int,
        causal: Tensor | None = None,
    ) -> None:
        """`point_weights` is asked at each use, since a method may replace its weights while it holds the probe."""
        self.theta, self.step, self.drawn = theta, step, batch.drawn
        self._objective, self._batch, self._point_weights = objective, batch, point_weights
        self._causal = causal
        """Factors of the interior points' errors, on top of the method's own."""
        self._seen: Evaluation | None = None
        self._weighted: Evaluation | None = None
        """The latest evaluation that had the point weights."""
        self.rate = 0.0
        """The learning rate of this step. 0 if the optimiser has none."""

    def at(self, theta: Tensor) -> "Probe":
        """The same points at other parameters."""
        probe = Probe(self._objective, theta, self._batch, self._point_weights, self.step, self._causal)
        probe.rate = self.rate
        return probe

    def unweighted_gradients(self) -> Tensor:
        """Return (term, parameter) like `gradients`, but without point weights. It leaves the probe as it was."""
        objective = self._objective
        ones = self.theta.new_ones(len(objective.terms), dtype=torch.float64)
        gradients = []
        for _, requests in groupby(self._batch.requests, lambda request: request.block.term):
            gradient = self._evaluate(list(requests), ones).gradient
            assert gradient is not None
            gradients.append(gradient)
        return torch.stack(gradients)[:, : objective.network.size].double()

    def with_all_measurements(self, objective: Objective) -> "Probe":
        """For an objective that starts with this one's blocks. Measurements, and its further blocks, are whole."""
        batch = Batch.whole(objective)
        for number, block in enumerate(self._objective.blocks):
            if block.kind != "observed":
                batch.drawn[number] = self.drawn[number]
                batch.requests[number] = Request(objective.blocks[number], self._batch.requests[number].table)
        return Probe(objective, self.theta, batch, dict, self.step)

    def in_float64(self) -> "Probe":
        """The same points, with every number in double precision."""
        objective = self._objective.in_float64
        pairs = zip(objective.blocks, self.drawn, strict=True)
        batch = Batch(self.drawn, [Request(block, block.table[:, :, drawn]) for block, drawn in pairs])
        causal = None if self._causal is None else self._causal.double()
        return Probe(objective, self.theta.double(), batch, self._point_weights, self.step, causal)

    @property
    def _weighs_points(self) -> bool:
        return bool(self._point_weights()) or self._causal is not None

    def weighted_requests(self) -> list[Request]:
        """Return, for each block, its drawn points with their weights."""
        return self._batch.weighted(self._point_weights(), self._causal)

    def _evaluate(self, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        found = self._objective.engine.evaluate(self.theta, requests, weights)
        if found.gradient is not None and self._objective.free is not None:
            found.gradient.mul_(self._objective.free)
        return found

    def _values(self) -> Evaluation:
        """Return the errors and the plain losses, which no weight changes."""
        if self._seen is None:
            self._seen = self._evaluate(self._batch.requests, None)
        return self._seen

    @property
    def errors(self) -> list[Tensor]:
        """For each block, (equation, drawn point)."""
        return list(self._values().errors)

    @cached_property
    def losses(self) -> Tensor:
        """Each term's loss without any weight, in float64."""
        return self._objective.by_term(self._values().losses[:, 0])

    def total(self, weights: Tensor) -> Tensor:
        """The loss with term weights and point weights."""
        if self._weighted is None:
            self._weighted = self._evaluate(self.weighted_requests(), None) if self._weighs_points else self._values()
            self._seen = self._weighted
        return weights @ self._objective.by_term(self._weighted.losses[:, 1])

    @cached_property
    def full_gradients(self) -> Tensor:
        """(term, parameter) without term weights, in float64, the problem's unknowns included."""
        objective = self._objective
        ones = self.theta.new_ones(len(objective.terms), dtype=torch.float64)
        # Blocks are in the order of their terms, so the pieces join up as the whole.
        by_term = groupby(self.weighted_requests(), lambda request: request.block.term)
        pieces = [self._evaluate(list(requests), ones) for _, requests in by_term]
        self._seen = self._weighted = Evaluation(
            [e for piece in pieces for e in piece.errors], torch.cat([p.losses for p in pieces]), None
        )
        return torch.stack([piece.gradient for piece in pieces if piece.gradient is not None]).double()

    @property
    def gradients(self) -> Tensor:
        """(term, parameter) over the network's weights and biases alone."""
        objective = self._objective
        of_network = self.full_gradients[:, : objective.network.size]
        return of_network if objective.free is None else of_network[:, objective.free_index]

    def gradient(self, weights: Tensor) -> Tensor:
        """The gradient of `total(weights)`."""
        if "full_gradients" in vars(self) and not self._point_weights():
            return (weights @ self.full_gradients).to(self.theta.dtype)
        self._seen = self._weighted = self._evaluate(self.weighted_requests(), weights)
        assert self._seen.gradient is not None
        return self._seen.gradient

    @cached_property
    def outputs(self) -> Tensor:
        """(field, drawn interior point): the network's outputs, which under `scaling: auto` are of order one."""
        return self.outputs_in(0)

    def outputs_in(self, number: int) -> Tensor:
        """Like `outputs`, at the drawn points of this block. If it compares several places, at the first of them."""
        block, engine = self._objective.of_outputs
        return engine.evaluate(self.theta, [Request(block, self._inputs(number))], None).errors[0]

    def fields_in(self, number: int) -> Tensor:
        """Like `outputs_in`, but the fields themselves, each in units of its size. They are zero where a field is."""
        offsets, factors = self._objective.field_map(number)
        drawn = self.drawn[number]
        return offsets[:, drawn] + factors[:, drawn] * self.outputs_in(number)

    def _inputs(self, number: int) -> Tensor:
        return self._batch.requests[number].table[:1, : self._objective.blocks[number].program.dimension].contiguous()

    def gradient_with(self, weights: Tensor, residuals: Tensor, outputs: Tensor) -> Tensor:
        """Like `gradient`, for interior errors e that are `residuals`, and that also depend on the outputs u.

        `outputs` holds e·∂e/∂u, in the shape of `self.outputs`.
        """
        objective, (block, engine) = self._objective, self._objective.of_outputs
        first, *others = self.weighted_requests()
        of_errors = objective.engine.evaluate(self.theta, [first._replace(errors=residuals), *others], weights)
        of_outputs = engine.evaluate(
            self.theta, [Request(block, self._inputs(0), first.point_weights, outputs)], weights
        )
        assert of_errors.gradient is not None and of_outputs.gradient is not None
        return (of_errors.gradient + of_outputs.gradient) * (1 if objective.free is None else objective.free)

    def rows(self, weights: Tensor) -> Tensor:
        """All errors as one vector r, scaled so that r·r is the loss with these term weights."""
        pairs = zip(self._batch.requests, self.errors, strict=True)
        return torch.cat([(row_scales(request, weights)[:, None] * errors).ravel() for request, errors in pairs])

    def jacobian(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """∂r/∂θ and r, for the r of `rows`. The next call may write over the Jacobian."""
        objective = self._objective
        jacobian, seen = objective.engine.jacobian(self.theta, self.weighted_requests(), weights)
        self._seen = seen or self._seen
        if objective.free is not None:
            jacobian.mul_(objective.free)
        return jacobian, self.rows(weights)

    def kernel_traces(self, points: int, rng: np.random.Generator) -> Tensor:
        """For each term, ‖∇θ e‖² averaged as the term averages e², on up to `points` of its points."""
        objective, traces = self._objective, []
        for number, block in enumerate(objective.blocks):
            count = min(block.size, max(1, points // sum(other.term == block.term for other in objective.blocks)))
            index = torch.from_numpy(rng.choice(block.size, count, replace=False)).to(self.theta.device)
            trace = block.shares.new_zeros(())
            for table in block.table[:, :, index].split(max(1, _JACOBIAN_NUMBERS // len(self.theta)), dim=2):
                rows = self.theta.new_empty(len(block.shares), table.shape[2], len(self.theta))
                objective.fill_jacobian(number, self.theta, table, block.shares.sqrt(), rows)
                trace = trace + rows[:, :, : objective.network.size].square().sum(dtype=torch.float64) / count
            traces.append(trace)
        return objective.by_term(torch.stack(traces))
