"""What a solver is given, and the files through which it answers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dbpinn_core.adapters.definition import Definition
from dbpinn_core.adapters.definition_file import write_definition
from dbpinn_core.adapters.torch_problem import TorchProblem
from dbpinn_core.external.files import REPORTS
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError


@dataclass(frozen=True)
class Task:
    """One problem and one seed, for a `Solver`. It never holds the reference.

    Attributes:
        problem: The problem's name.
        seed: For all that is random.
        device: "cpu" or "cuda".
        max_seconds: The time to end within, or None.
        points: By coordinate, the test points. Empty for a problem that dbpinn does not have.
        fields: The names of the values to return at those points.
        parameters: The values of the problem's parameters.
        measurements: By coordinate and quantity, those that dbpinn's own trials get. NaN where one is missing.
    """

    problem: str
    seed: int
    device: str
    max_seconds: float | None
    points: dict[str, Array]
    fields: tuple[str, ...]
    parameters: dict[str, float]
    measurements: dict[str, Array]
    _folder: Path
    _definition: Definition | None = None

    def _defined(self) -> Definition:
        if self._definition is None:
            raise InputError(f"dbpinn does not have the problem '{self.problem}', so it has no definition of it.")
        return self._definition

    def torch_problem(self) -> TorchProblem:
        """Return the problem's errors for your own torch module, as `dbpinn.torch_problem` does, but without `l2re`."""
        return TorchProblem(self._defined(), self.seed)

    @cached_property
    def definition(self) -> Path:
        """The path of a JSON file with the problem's domain and equations, and the CSV files of their points."""
        return write_definition(self._defined(), self._folder / "definition")

    def report(self, predictions: Any, step: int | None = None) -> None:
        """Give predictions on the way, in the form that `solve` returns. Each is a point of the error's curve."""
        folder = self._folder / REPORTS
        save_answer(predictions, folder / str(len(os.listdir(folder)) + 1 if step is None else int(step)), self.fields)


def _as_array(values: Any) -> Array:
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def save_answer(answer: Any, place: Path, fields: tuple[str, ...]) -> None:
    """Save a dict of arrays, or the only field's array, as an .npz file that appears whole or not at all."""
    if not isinstance(answer, Mapping):
        if answer is None or len(fields) != 1:
            wanted = ", ".join(fields) or "l2re"
            raise TypeError(f"it gave {type(answer).__name__}. Give a dict by name, with {wanted}.")
        answer = {fields[0]: answer}
    arrays = {str(name): _as_array(values) for name, values in answer.items()}
    numbers: dict[str, Any] = {name: array for name, array in arrays.items() if array.dtype.kind in "biufc"}
    with (partial := place.with_suffix(".part")).open("wb") as file:
        np.savez(file, **numbers)
    partial.replace(place.with_suffix(".npz"))
