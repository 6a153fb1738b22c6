"""SOAP (Vyas et al. 2024): Adam in the eigenbases of moving averages of GGᵀ and GᵀG, for each matrix G."""

import math
from itertools import groupby

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.engines.native.soap import LARGEST, NativeSoap
from dbpinn_core.optimizers.base import Beta, Descent, RateOptions
from dbpinn_core.support.moments import adam_direction


class SoapOptions(RateOptions):
    beta1: Beta = 0.99
    refresh_every: int = Field(5, ge=1)
    """Steps between updates of the eigenbases."""


class Soap(Descent):
    """Both moments are kept in the eigenbases. What is no matrix, such as an unknown, gets plain Adam."""

    name, Options = "soap", SoapOptions

    def start(self) -> None:
        objective = self.objective
        # Neighbouring matrices of one shape are one batch: (start, stop, batch's shape).
        self._batches: list[tuple[int, int, tuple[int, ...]]] = []
        self._native: NativeSoap | None = None
        longest = max((max(shape) for shape in objective.network.shapes if len(shape) == 2), default=0)
        self._is_native = objective.engine_kind.has_helpers_in_c and longest <= LARGEST
        start = 0
        for shape, same in groupby(objective.network.shapes):
            batch = (len(list(same)), *shape)
            if len(shape) == 2:
                self._batches.append((start, start + math.prod(batch), batch))
            start += math.prod(batch)

    def _matrices(self, flat: Tensor) -> list[Tensor]:
        return [flat[start:stop].view(shape) for start, stop, shape in self._batches]

    def descend(self, gradient: Tensor, rate: float, step: int) -> None:
        stage, state = self.options, self.state
        if state and self._is_native:
            if self._native is None or self._native.state is not state:  # A checkpoint brings a new state.
                self._native = NativeSoap(self.theta, state, self._batches)
            self._native(gradient.contiguous(), stage.beta1, stage.beta2, rate, step, step % stage.refresh_every == 0)
            return
        gradient = gradient.clone()
        matrices = self._matrices(gradient)
        if not state:  # The first gradient only sets the bases: in its own bases it is rounding off the diagonal.
            state["moments"] = gradient.new_zeros(2, len(gradient))
            state["factors"] = [[(1 - stage.beta2) * (m @ m.mT) for m in (g, g.mT)] for g in matrices]
            state["bases"] = [[_eigenbasis(factor) for factor in pair] for pair in state["factors"]]
            return
        for g, (rows, columns), (left, right) in zip(matrices, state["factors"], state["bases"], strict=True):
            rows.baddbmm_(g, g.mT, beta=stage.beta2, alpha=1 - stage.beta2)
            columns.baddbmm_(g.mT, g, beta=stage.beta2, alpha=1 - stage.beta2)
            torch.bmm(torch.bmm(left.mT, g), right, out=g)
        direction = adam_direction(gradient, state["moments"], step, stage.beta1, stage.beta2)
        for d, (left, right) in zip(self._matrices(direction), state["bases"], strict=True):
            torch.bmm(torch.bmm(left, d), right.mT, out=d)
        self.theta.sub_(direction.mul_(rate))
        if step % stage.refresh_every == 0:
            self._refresh()

    def _refresh(self) -> None:
        """One power iteration for each basis, its vectors sorted by eigenvalue; the moments follow."""
        firsts, seconds = map(self._matrices, self.state["moments"])
        for first, second, factors, bases in zip(
            firsts, seconds, self.state["factors"], self.state["bases"], strict=True
        ):
            plain = bases[0] @ first @ bases[1].mT
            for side, (factor, basis) in enumerate(zip(factors, bases, strict=True)):
                image = _unit_size(factor) @ basis
                ranking = (basis * image).sum(dim=1, keepdim=True).argsort(dim=2, descending=True, stable=True)
                second.copy_(second.gather(side + 1, (ranking if side else ranking.mT).expand_as(second)))
                bases[side] = torch.linalg.qr(image.gather(2, ranking.expand_as(image))).Q.contiguous()
            first.copy_(bases[0].mT @ plain @ bases[1])


def _unit_size(factor: Tensor) -> Tensor:
    """Safe for LAPACK even when a trial diverges, which the next logging point will notice."""
    return (factor / factor.abs().amax(dim=(1, 2), keepdim=True)).nan_to_num(0, 0, 0)


def _eigenbasis(factor: Tensor) -> Tensor:
    vectors: Tensor = torch.linalg.eigh(_unit_size(factor).double()).eigenvectors
    return vectors.flip(2).to(factor.dtype).contiguous()
