"""The fixed features that a network sees in place of the raw coordinates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import Operator
from dbpinn_core.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Embedding:
    """Features w·x + b: the first `linear` as they are, the others through a sine."""

    affine: Array
    """(feature, coordinates then the offset)"""
    linear: int

    def features(self, affine: Tensor, points: Tensor) -> Tensor:
        """(point, feature). `affine` is this embedding's own, as a tensor like `points`."""
        phase = torch.addmm(affine[:, -1], points, affine[:, :-1].T)
        return torch.cat([phase[:, : self.linear], phase[:, self.linear :].sin()], dim=1)

    def features_of(self, inputs: Collection[int]) -> Array:
        """Which features depend on these inputs alone."""
        others = [axis for axis in range(self.affine.shape[1] - 1) if axis not in inputs]
        return np.asarray(~self.affine[:, others].any(axis=1))

    def channel_table(self, channels: Sequence[Operator]) -> Array:
        """(S or C, channel, feature): a feature's channel is S·sin + C·cos of its phase, or S·phase + C if linear."""
        table = np.zeros((2, len(channels), len(self.affine)))
        for channel, operator in enumerate(channels):
            for index, coefficient in operator:
                factor = coefficient * (-1) ** (len(index) // 2) * self.affine[:, list(index)].prod(axis=1)
                factor[: self.linear] *= len(index) < 2
                table[len(index) % 2, channel] += factor
        return table


def build_embedding(
    periods: Array,
    points: Array,
    periodic: Sequence[int],
    fourier: int,
    scale: float,
    rng: np.random.Generator,
    factors: Array,
    waves: Array,
) -> Embedding:
    """Coordinates standardised over `points`; a cosine and a sine for each `periodic` axis, each random Fourier
    feature, and each of the frequencies `waves` (wave, input).
    """
    mean, spread = points.mean(axis=0), points.std(axis=0)
    spread[spread == 0] = 1
    spread[: len(factors)] /= factors  # The first inputs are the coordinates.
    straight = [axis for axis in range(len(mean)) if axis not in periodic]
    fundamental = 2 * np.pi / periods
    random = rng.standard_normal((fourier, len(mean))) * scale / spread
    # Whole harmonics along a periodic axis keep the network exactly periodic.
    random[:, periodic] = (np.round(random / fundamental) * fundamental)[:, periodic]
    frequencies = np.vstack([np.diag(fundamental)[list(periodic)], random])
    for wave in waves:
        harmonics = (wave / fundamental)[list(periodic)]
        if np.allclose(harmonics, harmonics.round()) and not any(
            np.allclose(abs(wave), earlier) for earlier in frequencies
        ):
            frequencies = np.vstack([frequencies, wave])
    slopes = np.vstack([np.diag(1 / spread)[straight], frequencies, frequencies])
    shifts = np.concatenate([np.zeros(len(straight)), np.repeat([np.pi / 2, 0], len(frequencies))])
    return Embedding(np.column_stack([slopes, shifts - slopes @ mean]), len(straight))
