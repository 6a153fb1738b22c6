"""A JAX program for any problem, which it reads from a file. `jax_script.py` makes it a contender."""

import argparse
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers, stax

parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int)
parser.add_argument("--rate", type=float)
parser.add_argument("--iterations", type=int)
parser.add_argument("--definition")
parser.add_argument("--points")
parser.add_argument("--out")
arguments = parser.parse_args()

definition = json.loads(Path(arguments.definition).read_text())
coordinates, fields = definition["coordinates"], definition["fields"]
FUNCTIONS = vars(jnp) | {"erf": jax.scipy.special.erf}
BATCH, WEIGHT_OF_CONDITIONS = 256, 100


def read(path):
    """Return a CSV file's columns by name."""
    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    return {name: table[name] for name in table.dtype.names}


inside = np.column_stack([read(definition["terms"]["residual"][0]["points"])[name] for name in coordinates])
initial_weights, network = stax.serial(stax.Dense(40), stax.Tanh, stax.Dense(40), stax.Tanh, stax.Dense(len(fields)))


def derivative(weights, point, field, along):
    """Return a field at one point, differentiated along these coordinates."""
    if not along:
        return network(weights, (point - inside.mean(axis=0)) / inside.std(axis=0))[fields.index(field)]
    direction = jnp.eye(len(point))[coordinates.index(along[0])]
    return jax.jvp(lambda moved: derivative(weights, moved, field, along[1:]), (point,), (direction,))[1]


def evaluate(parameters, formulas, columns):
    """Return the formulas' values at the rows of these columns, as (row, formula)."""
    weights, unknowns = parameters

    def at(row):
        point = jnp.array([row[name] for name in coordinates])
        known = {name: derivative(weights, point, **meaning) for name, meaning in definition["derivatives"].items()}
        return jnp.array([eval(formula, FUNCTIONS, known | unknowns | row) for formula in formulas])

    return jax.vmap(at)(columns)


def errors(parameters, entry, key):
    """Return the errors of one set of points, as (point, equation). Those of the interior are a batch."""
    sides = []
    for path in filter(None, (entry["points"], entry["minus"])):
        columns = read(path)
        if entry["kind"] == "interior":
            rows = jax.random.choice(key, len(inside), (BATCH,))
            columns = {name: jnp.asarray(column)[rows] for name, column in columns.items()}
        values = evaluate(parameters, entry["equations"], columns)
        sides.append(values.reshape(-1, entry["nodes"], values.shape[1]).mean(axis=1))
    return sides[0] - sides[1] if entry["minus"] else sides[0]


def loss(parameters, key):
    total = 0
    for term, entries in definition["terms"].items():
        weight = 1 if term == "residual" else WEIGHT_OF_CONDITIONS
        total += weight * sum(jnp.mean(errors(parameters, entry, key) ** 2) for entry in entries)
    return total


start, update, parameters_of = optimizers.adam(optimizers.exponential_decay(arguments.rate, arguments.iterations, 0.03))
key = jax.random.key(arguments.seed)


@jax.jit
def step(number, state):
    return update(number, jax.grad(loss)(parameters_of(state), jax.random.fold_in(key, number)), state)


starts = {symbol: jnp.float32(unknown["start"]) for symbol, unknown in definition["unknowns"].items()}
state = start((initial_weights(key, (len(coordinates),))[1], starts))
for number in range(arguments.iterations):
    state = step(number, state)

quantities = definition["quantities"]
predict = jax.jit(lambda columns: evaluate(parameters_of(state), quantities.values(), columns))
np.savetxt(arguments.out, predict(read(arguments.points)), delimiter=",", header=",".join(quantities), comments="")
