"""A JAX program for the problem `helmholtz`. It knows nothing of dbpinn: `jax_script.py` enters it."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers, stax

parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int)
parser.add_argument("--rate", type=float)
parser.add_argument("--iterations", type=int)
parser.add_argument("--points")
parser.add_argument("--out")
arguments = parser.parse_args()

initial, network = stax.serial(stax.Dense(40), stax.Tanh, stax.Dense(40), stax.Tanh, stax.Dense(1))
start, update, parameters_of = optimizers.adam(optimizers.exponential_decay(arguments.rate, arguments.iterations, 0.03))
key = jax.random.key(arguments.seed)


def u(parameters, point):
    """The factor makes it zero on the boundary."""
    return jnp.prod(1 - point**2) * network(parameters, 3 * point)[0]


def residual(parameters, point):
    source = (1 - 17 * jnp.pi**2) * jnp.sin(jnp.pi * point[0]) * jnp.sin(4 * jnp.pi * point[1])
    return jnp.trace(jax.hessian(u, 1)(parameters, point)) + u(parameters, point) - source


def loss(parameters, points):
    return jnp.mean(jax.vmap(residual, (None, 0))(parameters, points) ** 2)


@jax.jit
def step(number, state):
    points = jax.random.uniform(jax.random.fold_in(key, number), (256, 2), minval=-1)
    return update(number, jax.grad(loss)(parameters_of(state), points), state)


state = start(initial(key, (2,))[1])
for number in range(arguments.iterations):
    state = step(number, state)

table = np.genfromtxt(arguments.points, delimiter=",", names=True)
values = jax.vmap(u, (None, 0))(parameters_of(state), np.column_stack([table["x"], table["y"]]))
np.savetxt(arguments.out, values, header="u", comments="")
