"""DB-PINN's training step in JAX as an expert would write it: jitted, with derivatives carried forward by hand.

Second derivatives that enter only through one combination, such as u_tt − u_xx, are carried as that combination.
"""

import os
from collections.abc import Callable
from math import pi
from typing import Any

from dbpinn_core.networks.graph import matrices

os.environ.setdefault("JAX_PLATFORMS", "cpu")
import jax
import jax.numpy as jnp
import numpy as np
import torch

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.points import Points

Channels = dict[str, Any]
"""By name, each (point, unit): the value `u`, the slopes `0` and `1`, and higher derivatives."""
Errors = Callable[[Channels, Any, Any], list[Any]]


def _through_tanh(z: Channels, mix: tuple[float, float]) -> Channels:
    a = jnp.tanh(z["u"])
    first = 1 - a * a
    second = -2 * a * first
    out = {"u": a} | {axis: first * z[axis] for axis in "01" if axis in z}
    if "mix" in z:
        out["mix"] = first * z["mix"] + second * sum(c * z[axis] ** 2 for c, axis in zip(mix, "01", strict=True) if c)
    if "01" in z:  # The cavity: all second derivatives, and the slopes of the Laplacian.
        out |= {i + j: first * z[i + j] + second * z[i] * z[j] for i, j in ("00", "01", "11")}
        third, squared, laplacian = first * (6 * a * a - 2), z["0"] ** 2 + z["1"] ** 2, z["00"] + z["11"]
        for axis, with_0, with_1 in (("0", "00", "01"), ("1", "01", "11")):
            crossed = z[axis] * laplacian + 2 * (z["0"] * z[with_0] + z["1"] * z[with_1])
            out["L" + axis] = first * z["L" + axis] + second * crossed + third * z[axis] * squared
    return out


def _cavity(c: Channels, *_: Any) -> list[Any]:
    p, psi = ({name: values[:, field] for name, values in c.items()} for field in (0, 1))
    u, v = psi["1"], -psi["0"]
    return [
        u * psi["01"] + v * psi["11"] + p["0"] - psi["L1"] / 100,
        -u * psi["00"] - v * psi["01"] + p["1"] + psi["L0"] / 100,
    ]


def _klein_gordon_solution(x: Any, t: Any) -> Any:
    return x * np.cos(5 * pi * t) + (x * t) ** 3


def _klein_gordon_source(x: Any, t: Any) -> Any:
    return -25 * pi**2 * x * np.cos(5 * pi * t) + 6 * x**3 * t - 6 * x * t**3 + _klein_gordon_solution(x, t) ** 3


def _value(target: Callable[..., Any] = lambda x, *_: 0 * x) -> tuple[str, Any, Errors]:
    return "u", target, lambda c, known, _: [c["u"] - known]


def _nothing(x: Any, *_: Any) -> Any:
    return 0 * x


_WALL = "u 0 1", _nothing, lambda c, *_: [c["1"][:, 1], -c["0"][:, 1]]
# For each problem: the factors of the second derivatives in `mix`, and for each of our point sets its channels, what
# is known at its points, and its errors.
PROBLEMS: dict[str, tuple[tuple[float, float], list[tuple[str, Any, Errors]]]] = {
    "klein_gordon": (
        (-1, 1),
        [
            ("u 0 1 mix", _klein_gordon_source, lambda c, f, _: [c["mix"] + c["u"] ** 3 - f]),
            *[_value(_klein_gordon_solution)] * 2,
            ("u 1", lambda x, t: x, lambda c, x, _: [c["u"] - x, c["1"]]),
        ],
    ),
    "wave": (
        (-4, 1),
        [
            ("u 0 1 mix", _nothing, lambda c, *_: [c["mix"]]),
            *[_value()] * 2,
            _value(lambda x, t: np.sin(pi * x) + np.sin(4 * pi * x) / 2),
            ("u 1", _nothing, lambda c, *_: [c["1"]]),
        ],
    ),
    "helmholtz": (
        (1, 1),
        [
            (
                "u 0 1 mix",
                lambda x, y: (1 - 17 * pi**2) * np.sin(pi * x) * np.sin(4 * pi * y),
                lambda c, q, _: [c["mix"] + c["u"] - q],
            ),
            *[_value()] * 4,
        ],
    ),
    "allen_cahn": (
        (1, 0),
        [
            ("u 0 1 mix", _nothing, lambda c, *_: [c["1"] - 1e-4 * c["mix"] + 5 * c["u"] ** 3 - 5 * c["u"]]),
            ("u 0", _nothing, lambda c, *_: [c["u"], c["0"]]),
            _value(lambda x, t: x**2 * np.cos(pi * x)),
        ],
    ),
    "burgers_inverse": (
        (1, 0),
        [
            ("u 0 1 mix", _nothing, lambda c, _, k: [c["1"] + k[0] * c["u"] * c["0"] - k[1] * c["mix"]]),
            *[_value()] * 2,
            _value(lambda x, t: -np.sin(pi * x)),
            _value(lambda x, t, measured: measured),
        ],
    ),
    "cavity": (
        (0, 0),
        [
            ("u 0 1 00 01 11 L0 L1", _nothing, _cavity),
            *[_WALL] * 3,
            ("u 0 1", _nothing, lambda c, *_: [c["1"][:, 1] - 1, -c["0"][:, 1]]),
        ],
    ),
}


class Jax:
    def __init__(self, model: Model, points: Points) -> None:
        network: Any = model.network
        self._mix, self._parts = PROBLEMS[model.settings.problem]
        dtype, self._shapes = model.theta.numpy().dtype, network.shapes
        jax.config.update("jax_enable_x64", bool(dtype == np.float64))
        self._points, self._affine = points, network.embedding.affine.astype(dtype)
        parameters = self._of_network(model), jnp.array(model.theta[network.size :].numpy())
        self._data = []
        for point_set, (_, known, _) in zip(points.sets, self._parts, strict=True):
            rows = np.vstack(point_set.sides)[:, : 3 if point_set.kind == "observed" else 2]
            self._data.append((jnp.array(rows[:, :2], dtype), jnp.array(known(*rows.T), dtype)[:, None]))
        zeros, conditions = jax.tree.map(jnp.zeros_like, parameters), jnp.zeros(len(points.terms) - 1)
        self._state = parameters, zeros, zeros, jnp.float32(0)
        self._balance = conditions + 1, conditions, jnp.float32(0)
        # Compiled here, so that compiling is not timed.
        self._adam = jax.jit(self._adam_step).lower(self._state, self._balance[0], self._data).compile()
        self._reweigh = jax.jit(self._weight_update).lower(parameters, self._balance, self._data).compile()
        self._differentiate = jax.jit(jax.grad(self._weighted, has_aux=True))

    def _of_network(self, model: Model) -> Any:
        layers = matrices(model.theta, self._shapes)
        return [(jnp.array(layer[:, :-1].T.numpy()), jnp.array(layer[:, -1].numpy())) for layer in layers]

    def _channels(self, layers: Any, rows: Any, names: list[str]) -> Channels:
        (weights, bias), scale = layers[0], self._affine.diagonal()
        z = {"u": (rows * scale + self._affine[:, -1]) @ weights + bias}
        z |= {name: scale[int(name)] * weights[int(name)] if name in ("0", "1") else 0.0 for name in names[1:]}
        for weights, bias in layers[1:]:
            z = {name: values @ weights for name, values in _through_tanh(z, self._mix).items()}
            z["u"] += bias
        return z

    def _set_loss(self, parameters: Any, data: Any, number: int) -> Any:
        point_set, (names, _, errors), (rows, known) = self._points.sets[number], self._parts[number], data[number]
        found = errors(self._channels(parameters[0], rows, names.split()), known, parameters[1])
        found = [jnp.subtract(*jnp.split(error, 2)) for error in found] if len(point_set.sides) == 2 else found
        return sum(share * jnp.mean(error**2) for share, error in zip(point_set.shares, found, strict=True))

    def _term(self, parameters: Any, data: Any, term: str) -> Any:
        return sum(
            self._set_loss(parameters, data, n)
            for n, point_set in enumerate(self._points.sets)
            if point_set.term == term
        )

    def _weighted(self, theta: Any, weights: Any, data: Any) -> Any:
        *pieces, unknowns = jnp.split(theta, np.cumsum([np.prod(shape) for shape in self._shapes]))
        matrices = [piece.reshape(shape) for piece, shape in zip(pieces, self._shapes, strict=True)]
        parameters = [(matrix[:, :-1].T, matrix[:, -1]) for matrix in matrices], unknowns
        losses = jnp.stack([self._set_loss(parameters, data, number) for number in range(len(data))])
        return weights @ losses, losses

    def differentiate(self, theta: torch.Tensor, weights: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        gradient, losses = self._differentiate(theta.numpy(), weights.numpy(), self._data)
        return torch.from_numpy(np.array(losses)), torch.from_numpy(np.array(gradient))

    def _adam_step(self, state: Any, weights: Any, data: Any) -> Any:
        (parameters, mean, square, count), terms = state, self._points.terms
        gradient = jax.grad(
            lambda point_set: sum(
                w * self._term(point_set, data, term) for w, term in zip([1.0, *weights], terms, strict=True)
            )
        )(parameters)
        mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
        square = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, square, gradient)
        rate = 1e-3 * jnp.sqrt(1 - 0.999 ** (count + 1)) / (1 - 0.9 ** (count + 1))
        parameters = jax.tree.map(lambda p, m, v: p - rate * m / (jnp.sqrt(v) + 1e-8), parameters, mean, square)
        return parameters, mean, square, count + 1

    def _weight_update(self, parameters: Any, balance: Any, data: Any) -> Any:
        weights, mean_losses, count = balance
        pairs = [jax.value_and_grad(self._term)(parameters, data, term) for term in self._points.terms]
        losses = jnp.stack([loss for loss, _ in pairs[1:]])
        spreads = jnp.stack(
            [jnp.concatenate([g.ravel() for g in jax.tree.leaves(point_set[0])]).std() for _, point_set in pairs]
        )
        mean_losses += (losses - mean_losses) / (count + 1)
        target = (spreads[0] / spreads[1:]).sum() * (losses / mean_losses) / (losses / mean_losses).sum()
        return weights + (target - weights) / (count + 1), mean_losses, count + 1

    def losses(self) -> list[torch.Tensor]:
        return [torch.tensor(float(self._term(self._state[0], self._data, term))) for term in self._points.terms]

    def step(self, updating: bool) -> None:
        if updating:
            self._balance = self._reweigh(self._state[0], self._balance, self._data)
        self.queue_step()
        self.wait()

    def queue_step(self) -> None:
        """Start a step of Adam, and do not wait for it."""
        self._state = self._adam(self._state, self._balance[0], self._data)

    def wait(self) -> None:
        jax.block_until_ready(self._state)
