"""DeepXDE as a baseline on any problem, from the task's definition: Adam on full batches, until the time is up."""

import json
import math
import os
import time
from types import CodeType
from typing import Any

import numpy as np
import torch
from torch import Tensor

import dbpinn
from dbpinn_core.adapters.definition_file import FUNCTIONS
from dbpinn_core.settings.recipes import recipe_settings

_MOST_POINTS = {"interior": 600, "boundary": 80, "initial": 80}
"""Of each set, by its kind. All measurements are used."""
_ITERATIONS_WITHOUT_A_LIMIT = 3000
_NAMESPACE = {name: getattr(torch, name) for name in FUNCTIONS} | {"pi": math.pi, "__builtins__": {}}


class Formulas:
    """Evaluates the definition's text, with DeepXDE's derivatives and variables."""

    def __init__(self, dde: Any, definition: dict[str, Any]) -> None:
        self._dde, self._definition = dde, definition
        self._compiled: dict[str, CodeType] = {}
        self.unknowns = {symbol: dde.Variable(unknown["start"]) for symbol, unknown in definition["unknowns"].items()}

    def _derivative(self, name: str, inputs: Tensor, outputs: Tensor) -> Tensor:
        derivative = self._definition["derivatives"][name]
        values, column = outputs, self._definition["fields"].index(derivative["field"])
        for axis in map(self._definition["coordinates"].index, derivative["along"]):
            values, column = self._dde.grad.jacobian(values, inputs, i=column, j=axis), 0
        return values[:, column]

    def __call__(self, text: str, inputs: Tensor, outputs: Tensor, rows: slice, data: dict[str, Tensor]) -> Tensor:
        """Return the formula's values at some rows of the network's inputs. `data` has the other columns there."""
        if text not in self._compiled:
            self._compiled[text] = compile(text, "<a formula of the definition>", "eval")
        code = self._compiled[text]
        known = dict(zip(self._definition["coordinates"], inputs[rows].detach().T, strict=True)) | self.unknowns | data
        for name in self._definition["derivatives"].keys() & set(code.co_names):
            known[name] = self._derivative(name, inputs, outputs)[rows]
        values: Tensor | float = eval(code, _NAMESPACE, known)
        return values + torch.zeros(len(inputs[rows]))


class Equations:
    """One set of equations on its points, in the form of DeepXDE's conditions."""

    def __init__(self, formulas: Formulas, texts: list[str], sides: Any, coordinates: list[str]) -> None:
        """`sides` has the CSV files' records, as (side, point, node)."""
        self._formulas, self._texts, self._shape = formulas, texts, sides.shape
        records = sides.ravel()
        self._points = np.column_stack([records[name] for name in coordinates]).astype(np.float32)
        others = [name for name in records.dtype.names if name not in coordinates]
        self._data = {name: torch.tensor(records[name].astype(np.float32)) for name in others}

    def collocation_points(self, _: Any) -> Any:
        return self._points

    def error(self, _: Any, inputs: Tensor, outputs: Tensor, first: int, last: int) -> Tensor:
        values = [self._formulas(text, inputs, outputs, slice(first, last), self._data) for text in self._texts]
        sides = torch.stack(values, dim=1).view(*self._shape, -1).mean(dim=2)
        return sides[0] if len(sides) == 1 else sides[0] - sides[1]


def _some_points(entry: dict[str, Any], rng: np.random.Generator) -> Any:
    """Return the records of a set's points, as (side, point, node)."""
    files = [file for file in (entry["points"], entry["minus"]) if file]
    sides = np.array([np.genfromtxt(file, delimiter=",", names=True).reshape(-1, entry["nodes"]) for file in files])
    return sides[:, rng.permutation(sides.shape[1])[: _MOST_POINTS.get(entry["kind"])]]


class DeepXdeOptions(dbpinn.Options):
    rate: float = 1e-2
    weight: float = 100.0
    """Of each condition. A residual has 1."""


class DeepXdeScript(dbpinn.Solver):
    name, Options = "deepxde_script", DeepXdeOptions
    tuning = {"rate": (3e-3, 3e-2), "weight": (1.0, 1000.0)}  # noqa: RUF012 (a class variable of every plug-in)

    def start(self) -> None:
        os.environ["DDE_BACKEND"] = "pytorch"
        import deepxde  # noqa: PLC0415 (it changes torch's defaults, so it loads in the solver's own process)

        self.dde = deepxde
        torch.optim.Adam([torch.zeros(1)])  # torch imports its compiler for the first optimiser, which takes seconds.

    def _model(self, task: dbpinn.Task, definition: dict[str, Any], formulas: Formulas) -> Any:
        dde, coordinates, rng = self.dde, definition["coordinates"], np.random.default_rng(task.seed)
        equations, weights = [], []
        for term, entries in definition["terms"].items():
            for entry in entries:
                equations.append(Equations(formulas, entry["equations"], _some_points(entry, rng), coordinates))
                weights.append(len(entry["equations"]) * (1.0 if term == "residual" else self.options.weight))
        any_box = dde.geometry.Hypercube([0] * len(coordinates), [1] * len(coordinates))  # No point is drawn from it.
        activation = recipe_settings("benchmark-2-open", task.problem, "").get("activation", "tanh")
        network = dde.nn.FNN([len(coordinates), 24, 24, 24, len(definition["fields"])], activation, "Glorot normal")
        model = dde.Model(dde.data.PDE(any_box, None, equations), network)
        model.compile(
            "adam",
            lr=self.options.rate,
            decay=("step", 500, 0.5),
            loss_weights=weights,
            external_trainable_variables=list(formulas.unknowns.values()),
        )
        return model

    def solve(self, task: dbpinn.Task) -> dict[str, Any]:
        began, dde = time.monotonic(), self.dde
        dde.config.set_random_seed(task.seed)
        definition = json.loads(task.definition.read_text())
        formulas = Formulas(dde, definition)
        model = self._model(task, definition, formulas)
        if task.max_seconds:
            minutes_left = (task.max_seconds - (time.monotonic() - began)) / 60
            model.train(iterations=10**6, callbacks=[dde.callbacks.Timer(minutes_left)], display_every=10**6)
        else:
            model.train(iterations=_ITERATIONS_WITHOUT_A_LIMIT)

        def quantities(inputs: Tensor, outputs: Tensor) -> Tensor:
            texts = [definition["quantities"][name] for name in task.fields]
            return torch.stack([formulas(text, inputs, outputs, slice(None), {}) for text in texts])

        predicted = model.predict(np.column_stack(list(task.points.values())), operator=quantities)
        found = {definition["unknowns"][symbol]["name"]: value for symbol, value in formulas.unknowns.items()}
        return dict(zip(task.fields, predicted, strict=True)) | found
