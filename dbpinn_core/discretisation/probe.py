"""What a method or an optimiser may ask about the current step."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.batches import Batch
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.engines.base import Evaluation, Request, row_scales

_MOST_JACOBIAN_NUMBERS = 2**24
"""`kernel_traces` holds about so many at a time."""


def _gradient_of(evaluation: Evaluation) -> Tensor:
    assert evaluation.gradient is not None  # An evaluation has one whenever it was given weights.
    return evaluation.gradient


class Probe:
    """The losses, errors and gradients of one step, on that step's points. dbpinn makes it, and hands it to plug-ins.

    Nothing is computed until it is asked for. All tensors are on the trial's device, and in the trial's precision
    unless it says float64. Read them, and do not change them in place. Their axes are:

    - *term*: in the order of `setup.terms`, the residual first.
    - *block*: in the order of `setup.blocks`. A block is a set of points of one term, and block 0 is the interior.
    - *equation*: the equations or conditions that hold at a block's points.
    - *point*: a block's points that were drawn for this step.
    - *field*: the problem's fields, one for each output of the network.
    - *parameter*: the network's parameters as one vector, followed by the problem's unknowns.

    Point weights, which are the method's `point_weights` and those of the setting `causality`, multiply errors before
    they are squared. They enter `total` and the gradients, but not `errors` and `losses`.

    Attributes:
        step (int): The step's number, from 0, over all stages.
        rate (float): The step's learning rate. It is 0 if the optimiser has none.
        theta (Tensor): (parameter,).
        drawn (list[Tensor | slice]): For each block, which of its points were drawn: their numbers as (point,), or
            `slice(None)` for all. It indexes a vector that has an entry for each of the block's points.

    Examples:
        >>> import dbpinn
        >>> class EqualNorms(dbpinn.Method):
        ...     def update(self, probe):
        ...         norms = probe.gradients.norm(dim=1)
        ...         self.weights = norms[0] / norms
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
        self.theta = theta
        self.step = step
        self.drawn = batch.drawn
        self.rate = 0.0
        self._objective = objective
        self._batch = batch
        self._point_weights = point_weights
        """It is called at each use, since a method may replace its weights while it holds the probe."""
        self._causal = causal
        self._latest: Evaluation | None = None
        """Any evaluation will do for the errors and the plain losses, which no weight changes."""
        self._latest_weighted: Evaluation | None = None
        """The latest evaluation that had the point weights."""

    @property
    def errors(self) -> list[Tensor]:
        """For each block, (equation, point): left side less right side, scaled as in the loss, without any weight."""
        return list(self._any_evaluation().errors)

    @cached_property
    def losses(self) -> Tensor:
        """(term,) in float64: each term's loss, without any weight."""
        return self._objective.by_term(self._any_evaluation().losses[:, 0])

    def total(self, weights: Tensor) -> Tensor:
        """Return the loss that training lowers.

        Args:
            weights: (term,) in float64.

        Returns:
            A scalar in float64: the sum of each term's weight times its loss, with the point weights.
        """
        if self._latest_weighted is None:
            has_point_weights = bool(self._point_weights()) or self._causal is not None
            evaluation = self._evaluate(self.weighted_requests(), None) if has_point_weights else self._any_evaluation()
            self._remember_weighted(evaluation)
        assert self._latest_weighted is not None
        return weights @ self._objective.by_term(self._latest_weighted.losses[:, 1])

    def gradient(self, weights: Tensor) -> Tensor:
        """Return the gradient of `total(weights)`.

        Args:
            weights: (term,) in float64.

        Returns:
            (parameter,), like `theta`.
        """
        if "full_gradients" in vars(self) and not self._point_weights():
            return (weights @ self.full_gradients).to(self.theta.dtype)
        evaluation = self._evaluate(self.weighted_requests(), weights)
        self._remember_weighted(evaluation)
        return _gradient_of(evaluation)

    @cached_property
    def full_gradients(self) -> Tensor:
        """(term, parameter) in float64: the gradient of each term's loss, with point weights but no term weight."""
        evaluations = self._evaluate_each_term(self.weighted_requests())
        errors: list[Tensor] = []
        for evaluation in evaluations:
            errors += evaluation.errors
        losses = torch.cat([evaluation.losses for evaluation in evaluations])
        self._remember_weighted(Evaluation(errors, losses, None))
        return torch.stack([_gradient_of(evaluation) for evaluation in evaluations]).double()

    @property
    def gradients(self) -> Tensor:
        """(term, network parameter) in float64: `full_gradients` without the unknowns and any fixed parameters."""
        objective = self._objective
        of_network = self.full_gradients[:, : objective.network.size]
        return of_network if objective.free is None else of_network[:, objective.free_index]

    def unweighted_gradients(self) -> list[Tensor]:
        """Return the gradients of `losses`, which have no point weights. They are computed anew at each call.

        Returns:
            For each term, (parameter,), like `theta`.
        """
        return [_gradient_of(evaluation) for evaluation in self._evaluate_each_term(self._batch.requests)]

    @cached_property
    def outputs(self) -> Tensor:
        """(field, point): the network's outputs at the interior points. Under `scaling: auto` they are of order one."""
        return self.outputs_in(0)

    def outputs_in(self, number: int) -> Tensor:
        """Return the network's outputs at a block's points.

        Args:
            number: The block's. If it compares several places, as a periodic condition does, the first is taken.

        Returns:
            (field, point).
        """
        block, engine = self._objective.output_evaluator
        return engine.evaluate(self.theta, [Request(block, self._inputs(number))], None).errors[0]

    def fields_in(self, number: int) -> Tensor:
        """Return the fields at a block's points. Unlike the network's outputs, they are zero where a field is.

        Args:
            number: The block's, as for `outputs_in`.

        Returns:
            (field, point), each field in units of its size.
        """
        offsets, factors = self._objective.field_map(number)
        drawn = self.drawn[number]
        return offsets[:, drawn] + factors[:, drawn] * self.outputs_in(number)

    def gradient_with(self, weights: Tensor, residuals: Tensor, outputs: Tensor) -> Tensor:
        """Return the gradient of a loss whose interior errors e are the usual ones plus a function of the outputs u.

        Args:
            weights: (term,) in float64.
            residuals: (equation, point): the errors e.
            outputs: (field, point): e·∂e/∂u of the added function, summed over the equations.

        Returns:
            (parameter,), like `gradient`.
        """
        objective = self._objective
        block, engine = objective.output_evaluator
        interior, *others = self.weighted_requests()
        error_requests = [interior._replace(errors=residuals), *others]
        output_request = Request(block, self._inputs(0), interior.point_weights, outputs)

        through_errors = objective.engine.evaluate(self.theta, error_requests, weights)
        through_outputs = engine.evaluate(self.theta, [output_request], weights)
        gradient = _gradient_of(through_errors) + _gradient_of(through_outputs)
        return gradient if objective.free is None else gradient * objective.free

    def rows(self, weights: Tensor) -> Tensor:
        """Return all errors as one vector r, scaled so that r·r is the loss with these weights and no point weights.

        Args:
            weights: (term,) in float64.

        Returns:
            (row,) in float64, ordered by block, then by equation, then by point.
        """
        rows = []
        for request, errors in zip(self._batch.requests, self.errors, strict=True):
            rows.append((row_scales(request, weights)[:, None] * errors).ravel())
        return torch.cat(rows)

    def jacobian(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Return the Jacobian of `rows(weights)`, and those rows.

        Args:
            weights: (term,) in float64.

        Returns:
            ∂r/∂θ as (row, parameter), and r as (row,). The next call may write over the Jacobian.
        """
        objective = self._objective
        jacobian, evaluation = objective.engine.jacobian(self.theta, self.weighted_requests(), weights)
        self._latest = evaluation or self._latest
        if objective.free is not None:
            jacobian.mul_(objective.free)
        return jacobian, self.rows(weights)

    def kernel_traces(self, points: int, rng: np.random.Generator) -> Tensor:
        """Return each term's mean diagonal entry of the neural tangent kernel.

        Args:
            points: At most so many of each term's points are used. They are drawn from all, not from the batch.
            rng: Draws them. Take `setup.rng(probe.step)`, so that a resumed trial repeats them.

        Returns:
            (term,) in float64: ‖∂e/∂θ‖² over the network's parameters, averaged as the term's loss averages e².
        """
        blocks = self._objective.blocks
        traces = []
        for number, block in enumerate(blocks):
            blocks_in_term = sum(other.term == block.term for other in blocks)
            count = min(block.size, max(1, points // blocks_in_term))
            chosen = torch.from_numpy(rng.choice(block.size, count, replace=False)).to(self.theta.device)
            traces.append(self._kernel_trace(number, chosen))
        return self._objective.by_term(torch.stack(traces))

    def _kernel_trace(self, number: int, chosen: Tensor) -> Tensor:
        """Return one block's part of `kernel_traces`, on its points with these numbers."""
        objective = self._objective
        block = objective.blocks[number]
        points_at_a_time = max(1, _MOST_JACOBIAN_NUMBERS // len(self.theta))
        trained = slice(objective.network.size) if objective.free is None else objective.free_index
        trace = block.shares.new_zeros(())
        for table in block.table[:, :, chosen].split(points_at_a_time, dim=2):
            request = Request(block, table.contiguous())
            jacobian, _ = objective.engine.jacobian(self.theta, [request], objective.unit_weights)
            mean_of_these = jacobian.square().sum(dim=0)[trained].sum(dtype=torch.float64)
            trace = trace + mean_of_these * table.shape[2] / len(chosen)
        return trace

    def at(self, theta: Tensor) -> "Probe":
        """Return a probe of the same step and points at other parameters, as a line search needs.

        Args:
            theta: (parameter,).

        Returns:
            A new probe, which has computed nothing yet.
        """
        probe = Probe(self._objective, theta, self._batch, self._point_weights, self.step, self._causal)
        probe.rate = self.rate
        return probe

    def in_float64(self) -> "Probe":
        """Return a probe of the same step, points and parameters that computes in double precision."""
        objective = self._objective.in_float64
        requests = []
        for block, drawn in zip(objective.blocks, self.drawn, strict=True):
            requests.append(Request(block, block.table[:, :, drawn]))
        batch = Batch(self.drawn, requests)
        causal = None if self._causal is None else self._causal.double()
        return Probe(objective, self.theta.double(), batch, self._point_weights, self.step, causal)

    def with_all_measurements(self, objective: Objective) -> "Probe":
        """Return a probe for a fit, which needs every measurement at every step.

        Args:
            objective: A loss that starts with this one's blocks.

        Returns:
            A probe of that loss, without point weights. Measurements and the further blocks are whole, and the other
            blocks have this step's points.
        """
        batch = Batch.whole(objective)
        for number, block in enumerate(self._objective.blocks):
            if block.kind != "observed":
                batch.drawn[number] = self.drawn[number]
                batch.requests[number] = Request(objective.blocks[number], self._batch.requests[number].table)
        return Probe(objective, self.theta, batch, dict, self.step)

    def weighted_requests(self) -> list[Request]:
        """Return, for each block, what an engine is asked: its drawn points, with their weights if they have any."""
        return self._batch.weighted(self._point_weights(), self._causal)

    def _inputs(self, number: int) -> Tensor:
        """Return the network's inputs at a block's drawn points, as a table (1, input, point)."""
        input_count = self._objective.blocks[number].program.dimension
        return self._batch.requests[number].table[:1, :input_count].contiguous()

    def _evaluate(self, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        """Return the errors and losses. Given weights, it also has the gradient, with zeros for fixed parameters."""
        evaluation = self._objective.engine.evaluate(self.theta, requests, weights)
        if evaluation.gradient is not None and self._objective.free is not None:
            evaluation.gradient.mul_(self._objective.free)
        return evaluation

    def _evaluate_each_term(self, requests: Sequence[Request]) -> list[Evaluation]:
        """Return an evaluation, with its gradient, for each term. The blocks of a term follow one another."""
        by_term = groupby(requests, lambda request: request.block.term)
        return [self._evaluate(list(of_term), self._objective.unit_weights) for _, of_term in by_term]

    def _any_evaluation(self) -> Evaluation:
        if self._latest is None:
            self._latest = self._evaluate(self._batch.requests, None)
        return self._latest

    def _remember_weighted(self, evaluation: Evaluation) -> None:
        self._latest = evaluation
        self._latest_weighted = evaluation
