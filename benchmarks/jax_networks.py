"""The other networks in jitted JAX, with the same collapsed forward derivatives as the MLP's peer."""

import math
from collections.abc import Callable
from typing import Any

from benchmarks.jax_peer import Channels, Jax, jax, jnp
from dbpinn_core.discretisation.model import Model

Derivatives = Callable[[Any], tuple[Any, Any, Any]]


def _tanh(z: Any) -> tuple[Any, Any, Any]:
    a = jnp.tanh(z)
    return a, 1 - a * a, -2 * a * (1 - a * a)


def _gelu(z: Any) -> tuple[Any, Any, Any]:
    below, density = (1 + jax.lax.erf(z / math.sqrt(2))) / 2, jnp.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return z * below, below + z * density, (2 - z * z) * density


def _sine(z: Any) -> tuple[Any, Any, Any]:
    return jnp.sin(z), jnp.cos(z), -jnp.sin(z)


def _plus(a: Channels, b: Channels, factor: Any = 1) -> Channels:
    return {name: a[name] + factor * b[name] for name in a}


def _dense(matrix: Any, h: Channels) -> Channels:
    z = {name: values @ matrix[:, :-1].T for name, values in h.items()}
    return z | {"u": z["u"] + matrix[:, -1]}


class JaxNetwork(Jax):
    def _of_network(self, model: Model) -> Any:
        self._name, self._activation = model.settings.network, _gelu if model.settings.activation == "gelu" else _tanh
        pieces = model.theta.split([math.prod(shape) for shape in self._shapes])
        named = zip(model.network._trained, pieces, self._shapes, strict=True)
        return {name: jnp.array(piece.view(shape).numpy()) for name, piece, shape in named}

    def _crossed(self, a: Channels, b: Channels) -> Any:
        return sum(factor * a[axis] * b[axis] for factor, axis in zip(self._mix, "01", strict=True) if factor)

    def _through(self, function: Derivatives, z: Channels) -> Channels:
        value, first, second = function(z["u"])
        out = {name: first * values for name, values in z.items()} | {"u": value}
        return out | ({"mix": out["mix"] + second * self._crossed(z, z)} if "mix" in z else {})

    def _times(self, a: Channels, b: Channels) -> Channels:
        out = {name: a[name] * b["u"] + a["u"] * b[name] for name in a} | {"u": a["u"] * b["u"]}
        return out | ({"mix": out["mix"] + 2 * self._crossed(a, b)} if "mix" in a else {})

    def _channels(self, layers: Any, rows: Any, names: list[str]) -> Channels:
        def layer(name: str, h: Channels) -> Channels:
            return self._through(self._activation, _dense(layers[f"{name}.matrix"], h))

        def gated(z: Channels) -> Channels:
            return _plus(v, self._times(z, difference))

        slopes, count = self._affine[:, :-1], sum(name.startswith("hidden") for name in layers)
        x = {"u": rows @ slopes.T + self._affine[:, -1]}
        x |= {name: slopes.T[None, int(name)] if name in "01" else 0 * slopes[:1] for name in names[1:]}
        if self._name == "piratenet":
            phases = {name: values @ layers["frequencies"].T for name, values in x.items()}
            waves = [self._through(_sine, phases | {"u": phases["u"] + shift}) for shift in (math.pi / 2, 0)]
            x = {name: jnp.hstack([wave[name] for wave in waves]) for name in x}
        if self._name != "mlp":
            v = layer("v", x)
            difference = _plus(layer("u", x), v, -1)
        if self._name == "piratenet":
            for block in range(count // 3):
                h = gated(layer(f"hidden.{3 * block + 1}", gated(layer(f"hidden.{3 * block}", x))))
                x = _plus(x, _plus(layer(f"hidden.{3 * block + 2}", h), x, -1), layers["alphas"][block])
            return {name: values @ layers["last.weight"].T for name, values in x.items()}
        for number in range(count):
            x = layer(f"hidden.{number}", x) if self._name == "mlp" else gated(layer(f"hidden.{number}", x))
        return _dense(layers["last.matrix"], x)
