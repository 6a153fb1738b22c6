"""A network with its parameters and their meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from sympy import Expr, Symbol
from torch import Tensor

from dbpinn_core.discretisation.network import FindNetwork, build_network
from dbpinn_core.engines.base import Block, Request
from dbpinn_core.engines.choice import AUTO, choose_engine, engine_named, work
from dbpinn_core.engines.torch_engine import TorchEngine
from dbpinn_core.networks.architecture import Architecture, State
from dbpinn_core.networks.embedding import build_embedding
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.scaling.rates import magnification
from dbpinn_core.pde.scaling.window import Window
from dbpinn_core.pde.statement.frequencies import waves_of
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.hashing import stream


@dataclass(frozen=True, eq=False)
class Model:
    """A network with its parameters, and the variables in which it stands for the problem's fields."""

    settings: Settings
    form: Formulation
    network: Architecture
    theta: Tensor
    """The network's parameters, then the problem's unknowns."""

    @classmethod
    def initial(
        cls,
        settings: Settings,
        problem: BoundProblem,
        find_network: FindNetwork,
        points: Array,
        device: torch.device,
        form: Formulation,
        state: State | None = None,
    ) -> "Model":
        """Return the untrained model. Its inputs are standardised on `points`, given as (point, coordinate)."""
        features, weights = (np.random.default_rng([settings.seed, stream(name)]) for name in ("features", "weights"))
        factors = magnification(problem.region) if settings.scaling == "auto" else np.ones(0)
        inputs = form.variables.chart.map
        embedding = build_embedding(
            inputs.lengths,
            inputs.inputs(points),
            list(form.periodic),
            settings.fourier_features,
            settings.fourier_scale,
            features,
            factors,
            inputs.frequencies(waves_of(problem)) if settings.data_frequencies else np.empty(0),
        )
        like = torch.empty(0, dtype=getattr(torch, settings.precision), device=device)
        network = build_network(settings, embedding, form, find_network, like, state)
        network.check_pointwise()
        starts = torch.tensor(form.variables.starts, dtype=torch.float64)
        return cls(settings, form, network, torch.cat([network.initial(settings.gain, weights), starts]).to(like))

    @property
    def unknowns(self) -> dict[str, float]:
        """The present value of each of the problem's unknowns, by name, in the problem's own units."""
        values = self.form.variables.unknowns_from(self.theta[self.network.size :].tolist())
        return dict(zip(map(str, self.form.unknowns), values, strict=True))

    @cpu_by_default()
    def evaluator(
        self, expressions: Sequence[Expr], rows: Array, given: Sequence[Symbol] = (), calls: int = 1
    ) -> Callable[[], Array]:
        """A function that gives (expression, row) at the parameters of the moment, to be called about `calls` times."""
        program, table, finish = self.form.variables.reading(expressions, given or self.form.region.coordinates, rows)
        block = Block(program, self.theta.new_tensor(table[None]), self.theta.new_zeros(len(program.outputs)).double())
        may_compile = self.settings.engine == AUTO or engine_named(self.settings.engine).compiles
        choice = AUTO if may_compile and self.theta.is_cpu else TorchEngine.name
        engine = choose_engine(choice, self.network, [program], self.theta, work(calls, len(rows), self.network.size))

        @cpu_by_default()
        def values() -> Array:
            results = engine.evaluate(self.theta, [Request(block, block.table)], None).errors[0]
            return finish(results.double().cpu().numpy(), list(self.unknowns.values()))

        return values

    def reaches(self, rows: Array) -> Array:
        """For each row, whether training came as far as its time."""
        return np.ones(len(rows), dtype=bool)


@dataclass(frozen=True, eq=False)
class Marched(Model):
    """One network for each window of time. `form` is that of the whole span, and `theta` the last window's."""

    windows: list[Model] = field(default_factory=list)

    @property
    def spans(self) -> list[Window]:
        """The windows of time so far, in the order of the march."""
        return [model.form.window for model in self.windows if model.form.window]

    @property
    def is_cut_short(self) -> bool:
        """Whether the windows end before the problem's time does."""
        return self.spans[-1].end not in self.form.region.time.ends

    def window_of(self, rows: Array) -> Array:
        """For each row, the number of the window that holds its time, or else of the nearest."""
        direction = np.sign(self.spans[0].end - self.spans[0].start)
        times = rows[:, self.form.region.axis(self.form.region.time.name)]
        return np.asarray(np.searchsorted([direction * span.end for span in self.spans[:-1]], direction * times))

    def reaches(self, rows: Array) -> Array:
        if not self.is_cut_short:
            return super().reaches(rows)
        times, last = rows[:, self.form.region.axis(self.form.region.time.name)], self.spans[-1]
        return np.asarray((times - last.end) / (last.end - last.start) < 1e-9)

    def evaluator(
        self, expressions: Sequence[Expr], rows: Array, given: Sequence[Symbol] = (), calls: int = 1
    ) -> Callable[[], Array]:
        """While the march is under way, a time that it has not reached gets the last state that it has."""
        time = self.form.region.time
        axis = self.form.region.axis(time.name)
        settled: dict[int, Array] = {}

        def of_window(number: int, clipped: Array) -> Array:
            model = self.windows[number]
            assert model.form.window is not None
            if (end := model.form.window.end) not in time.ends:
                clip = np.minimum if end > model.form.window.start else np.maximum
                clipped[:, axis] = clip(clipped[:, axis], end)
            return model.evaluator(expressions, clipped, given)()

        def values() -> Array:
            numbers = self.window_of(rows)
            result = np.empty((len(expressions), len(rows)))
            for number in map(int, np.unique(numbers)):
                found = settled[number] if number in settled else of_window(number, rows[numbers == number])
                result[:, numbers == number] = found
                if number < len(self.windows) - 1:
                    settled[number] = found
            return result

        return values
