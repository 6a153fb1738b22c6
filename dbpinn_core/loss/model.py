"""A network with its parameters and their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.definition.frequencies import waves_of
from dbpinn_core.definition.problem import Problem
from dbpinn_core.engines.base import Block, Request
from dbpinn_core.engines.choice import choose_engine, work
from dbpinn_core.loss.form import Form
from dbpinn_core.loss.terms import periodic_axes
from dbpinn_core.networks.custom import CustomNetwork, Network
from dbpinn_core.networks.embedding import Embedding, build_embedding
from dbpinn_core.networks.mlp import MLP
from dbpinn_core.scaling.rates import magnification
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.hashing import stream

FindNetwork = Callable[[str], type[Network]]
"""Looks a user's network up by its name."""


def build_network(
    settings: Settings, embedding: Embedding, form: Form, find_network: FindNetwork, like: Tensor
) -> MLP | CustomNetwork:
    visible = np.array([embedding.features_of(inputs) for inputs in form.seen])
    if settings.network == "mlp":
        return MLP(embedding, settings.width, settings.depth, len(visible), settings.activation, visible)
    network = CustomNetwork(
        find_network(settings.network), embedding, settings.width, settings.depth, visible, settings.seed
    )
    network.move(like)
    return network


@dataclass(frozen=True, eq=False)
class Model:
    settings: Settings
    form: Form
    network: MLP | CustomNetwork
    theta: Tensor
    """The network's parameters, then the problem's unknowns."""

    @classmethod
    def initial(
        cls,
        settings: Settings,
        problem: Problem,
        find_network: FindNetwork,
        points: Array,
        device: torch.device,
        form: Form | None = None,
    ) -> "Model":
        features, weights = (np.random.default_rng([settings.seed, stream(name)]) for name in ("features", "weights"))
        periodic = periodic_axes(problem) if settings.periodic_inputs else []
        form = form or Form.of(problem, settings)
        factors = magnification(problem.region) if settings.scaling == "auto" else None
        embedding = build_embedding(
            form.periods,
            form.inputs(points),
            periodic,
            settings.fourier_features,
            settings.fourier_scale,
            features,
            factors,
            form.in_inputs(waves_of(problem, settings.parameters)) if settings.data_frequencies else None,
        )
        like = torch.empty(0, dtype=getattr(torch, settings.precision), device=device)
        network = build_network(settings, embedding, form, find_network, like)
        starts = torch.tensor(form.starts, dtype=torch.float64)
        return cls(settings, form, network, torch.cat([network.initial(settings.gain, weights), starts]).to(like))

    @property
    def unknowns(self) -> dict[str, float]:
        values = self.form.unknowns_from(self.theta[self.network.size :].tolist())
        return dict(zip(map(str, self.form.unknowns), values, strict=True))

    def evaluator(
        self, expressions: Sequence[Any], rows: Array, given: Sequence[Any] = (), calls: int = 1
    ) -> Callable[[], Array]:
        """A function that gives (expression, row) at the parameters of the moment, to be called about `calls` times."""
        program, table, finish = self.form.reading(expressions, given or self.form.region.coordinates, rows)
        block = Block(program, self.theta.new_tensor(table[None]), self.theta.new_zeros(len(program.outputs)).double())
        choice = "eager" if self.settings.engine == "eager" or self.theta.device.type != "cpu" else "auto"
        engine = choose_engine(choice, self.network, [program], self.theta, work(calls, len(rows), self.network.size))

        def values() -> Array:
            results = engine.evaluate(self.theta, [Request(block, block.table)], None).errors[0]
            return finish(results.double().cpu().numpy(), list(self.unknowns.values()))

        return values


@dataclass(frozen=True, eq=False)
class Marched(Model):
    """One network for each window of time. `form` is that of the whole span, and `theta` the last window's."""

    windows: list[Model] = field(default_factory=list)

    def evaluator(
        self, expressions: Sequence[Any], rows: Array, given: Sequence[Any] = (), calls: int = 1
    ) -> Callable[[], Array]:
        """While the march is under way, a time that it has not reached gets the last state that it has."""
        time = self.form.region.time
        axis = self.form.region.axis(time.name)
        settled: dict[int, Array] = {}

        def of_window(number: int, own: Array) -> Array:
            model = self.windows[number]
            assert model.form.window is not None
            if (end := model.form.window.end) not in time.numbers:
                clip = np.minimum if end > model.form.window.start else np.maximum
                own[:, axis] = clip(own[:, axis], end)
            return model.evaluator(expressions, own, given)()

        def values() -> Array:
            windows = [model.form.window for model in self.windows if model.form.window]
            sign = np.sign(windows[0].end - windows[0].start)
            numbers = np.searchsorted([sign * window.end for window in windows[:-1]], sign * rows[:, axis])
            result = np.empty((len(expressions), len(rows)))
            for number in map(int, np.unique(numbers)):
                found = settled[number] if number in settled else of_window(number, rows[numbers == number])
                result[:, numbers == number] = found
                if number < len(windows) - 1:
                    settled[number] = found
            return result

        return values
