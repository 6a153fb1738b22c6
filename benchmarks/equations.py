"""The six problems as a user of autograd writes them. `d(f, i)` differentiates along coordinate i."""

from collections.abc import Callable
from math import pi
from typing import Any

import torch
from torch import Tensor

Errors = Callable[[Tensor, Tensor, Any, Tensor], list[Tensor]]
"""Of the outputs, the rows of points, `d` and the unknowns."""


def klein_gordon(u: Tensor, rows: Tensor, d: Any, _: Tensor) -> list[Tensor]:
    x, t = rows[:, :1], rows[:, 1:2]
    f = -25 * pi**2 * x * torch.cos(5 * pi * t) + 6 * x**3 * t - 6 * x * t**3 + _solution(rows) ** 3
    return [d(d(u, 1), 1) - d(d(u, 0), 0) + u**3 - f]


def _solution(rows: Tensor) -> Tensor:
    return rows[:, :1] * torch.cos(5 * pi * rows[:, 1:2]) + (rows[:, :1] * rows[:, 1:2]) ** 3


def helmholtz(u: Tensor, rows: Tensor, d: Any, _: Tensor) -> list[Tensor]:
    q = (1 - 17 * pi**2) * torch.sin(pi * rows[:, :1]) * torch.sin(4 * pi * rows[:, 1:2])
    return [d(d(u, 0), 0) + d(d(u, 1), 1) + u - q]


def cavity(out: Tensor, rows: Tensor, d: Any, _: Tensor) -> list[Tensor]:
    p, (u, v) = out[:, :1], _velocity(out, rows, d, _)
    return [u * d(w, 0) + v * d(w, 1) + d(p, i) - (d(d(w, 0), 0) + d(d(w, 1), 1)) / 100 for i, w in enumerate((u, v))]


def _velocity(out: Tensor, rows: Tensor, d: Any, _: Tensor) -> list[Tensor]:
    psi = out[:, 1:]
    return [d(psi, 1), -d(psi, 0)]


def _lid(out: Tensor, rows: Tensor, d: Any, _: Tensor) -> list[Tensor]:
    u, v = _velocity(out, rows, d, _)
    return [u - 1, v]


def _equals(target: Callable[[Tensor], Any]) -> Errors:
    return lambda u, rows, d, _: [u - target(rows)]


_ZERO = _equals(lambda _: 0)
# For each problem, one function for each of our point sets, in their order.
ERRORS: dict[str, list[Errors]] = {
    "klein_gordon": [klein_gordon, *[_equals(_solution)] * 2, lambda u, rows, d, _: [u - rows[:, :1], d(u, 1)]],
    "wave": [
        lambda u, rows, d, _: [d(d(u, 1), 1) - 4 * d(d(u, 0), 0)],
        *[_ZERO] * 2,
        _equals(lambda rows: torch.sin(pi * rows[:, :1]) + torch.sin(4 * pi * rows[:, :1]) / 2),
        lambda u, rows, d, _: [d(u, 1)],
    ],
    "helmholtz": [helmholtz, *[_ZERO] * 4],
    "allen_cahn": [
        lambda u, rows, d, _: [d(u, 1) - 1e-4 * d(d(u, 0), 0) + 5 * u**3 - 5 * u],
        lambda u, rows, d, _: [u, d(u, 0)],
        _equals(lambda rows: rows[:, :1] ** 2 * torch.cos(pi * rows[:, :1])),
    ],
    "burgers_inverse": [
        lambda u, rows, d, c: [d(u, 1) + c[0] * u * d(u, 0) - c[1] * d(d(u, 0), 0)],
        *[_ZERO] * 2,
        _equals(lambda rows: -torch.sin(pi * rows[:, :1])),
        _equals(lambda rows: rows[:, 2:3]),
    ],
    "cavity": [cavity, *[_velocity] * 3, _lid],
}
