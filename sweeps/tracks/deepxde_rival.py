"""The open track's problems as a user of DeepXDE would write them: Adam on full batches, until the time is up."""

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy import pi

import dbpinn_core

Statement = tuple[Any, Callable[..., Any], list[Any]]
"""The geometry, the residuals, and the conditions."""
_OSCILLATING = ("klein_gordon", "convection_15", "helmholtz")
"""Where the track's base has sines for its activations."""


def _first(u: Any, points: Any, axis: int, field: int = 0) -> Any:
    from deepxde.gradients import jacobian  # noqa: PLC0415

    return jacobian(u, points, i=field, j=axis)


def _second(u: Any, points: Any, axis: int, field: int = 0) -> Any:
    from deepxde.gradients import hessian  # noqa: PLC0415

    return hessian(u, points, component=field, i=axis, j=axis)


def _on_boundary(_: Any, is_on: bool) -> bool:
    return is_on


class Statements:
    """A method for each problem."""

    def __init__(self, dde: Any, task: Any) -> None:
        self.dde, self.task = dde, task
        self.unknowns: list[Any] = []

    def _slab(self, low: float, high: float, end: float = 1) -> Any:
        geometry = self.dde.geometry
        return geometry.GeometryXTime(geometry.Interval(low, high), geometry.TimeDomain(0, end))

    def _walls(self, shape: Any, values: Callable[..., Any], field: int = 0, where: Any = _on_boundary) -> Any:
        return self.dde.icbc.DirichletBC(shape, lambda p: values(*p.T)[:, None], where, component=field)

    def _start(self, shape: Any, values: Callable[..., Any], field: int = 0) -> Any:
        return self.dde.icbc.IC(shape, lambda p: values(*p.T)[:, None], _on_boundary, component=field)

    def klein_gordon(self) -> Statement:
        def equation(p: Any, u: Any) -> Any:
            x, t = p[:, :1], p[:, 1:]
            wave = x * torch.cos(5 * pi * t)
            source = -25 * pi**2 * wave + 6 * x**3 * t - 6 * x * t**3 + (wave + (x * t) ** 3) ** 3
            return _second(u, p, 1) - _second(u, p, 0) + u**3 - source

        slab = self._slab(0, 1)
        walls = self._walls(slab, lambda x, t: x * np.cos(5 * pi * t) + (x * t) ** 3)
        at_rest = self.dde.icbc.OperatorBC(slab, lambda p, u, _: _first(u, p, 1), lambda p, _: p[1] == 0)
        return slab, equation, [walls, self._start(slab, lambda x, t: x), at_rest]

    def soliton(self) -> Statement:
        def equations(p: Any, w: Any) -> Any:
            real, imaginary = w[:, :1], w[:, 1:]
            size = real**2 + imaginary**2
            return [
                _second(w, p, 0, 0) / 2 - _first(w, p, 1, 1) + size * real,
                _second(w, p, 0, 1) / 2 + _first(w, p, 1, 0) + size * imaginary,
            ]

        slab = self._slab(-8, 8, end=2)
        parts = [lambda x, t: np.cos(x) / np.cosh(x - t), lambda x, t: np.sin(x) / np.cosh(x - t)]
        conditions = [kind(slab, part, n) for kind in (self._walls, self._start) for n, part in enumerate(parts)]
        return slab, equations, conditions

    def convection_15(self) -> Statement:
        slab = self._slab(0, 2 * pi)
        conditions = [self.dde.icbc.PeriodicBC(slab, 0, _on_boundary), self._start(slab, lambda x, t: np.sin(x))]
        return slab, lambda p, u: _first(u, p, 1) + 15 * _first(u, p, 0), conditions

    def stiff_reaction(self) -> Statement:
        def equation(p: Any, u: Any) -> Any:
            return _first(u, p, 1) - _second(u, p, 0) / 10 - 50 * u * (1 - u) * (u - 0.25)

        def front(x: Any, t: Any) -> Any:
            return 1 / (1 + np.exp(np.sqrt(250) * (x + 0.4 - np.sqrt(10) / 4 * t)))

        slab = self._slab(-1, 1)
        return slab, equation, [self._walls(slab, front), self._start(slab, front)]

    def burgers_forward(self, speed: Any = 1, viscosity: Any = 0.01 / pi) -> Statement:
        def equation(p: Any, u: Any) -> Any:
            return _first(u, p, 1) + speed * u * _first(u, p, 0) - viscosity * _second(u, p, 0)

        slab = self._slab(-1, 1)
        return slab, equation, [self._walls(slab, lambda x, t: 0 * x), self._start(slab, lambda x, t: -np.sin(pi * x))]

    def burgers_inverse(self) -> Statement:
        self.unknowns = [self.dde.Variable(2.0), self.dde.Variable(0.2)]
        slab, equation, conditions = self.burgers_forward(*self.unknowns)
        seen = self.task.measurements
        data = self.dde.icbc.PointSetBC(np.column_stack([seen["x"], seen["t"]]), seen["u"][:, None])
        return slab, equation, [*conditions, data]

    def helmholtz(self) -> Statement:
        def equation(p: Any, u: Any) -> Any:
            source = (1 - 17 * pi**2) * torch.sin(pi * p[:, :1]) * torch.sin(4 * pi * p[:, 1:])
            return _second(u, p, 0) + _second(u, p, 1) + u - source

        square = self.dde.geometry.Rectangle([-1, -1], [1, 1])
        return square, equation, [self._walls(square, lambda x, y: 0 * x)]

    def kovasznay_40(self) -> Statement:
        def equations(p: Any, w: Any) -> Any:
            residuals = [_first(w, p, 0, 0) + _first(w, p, 1, 1)]
            for n in (0, 1):
                carried = w[:, :1] * _first(w, p, 0, n) + w[:, 1:2] * _first(w, p, 1, n)
                residuals.append(carried + _first(w, p, n, 2) - (_second(w, p, 0, n) + _second(w, p, 1, n)) / 40)
            return residuals

        box, decay = self.dde.geometry.Rectangle([-0.5, -0.5], [1, 1.5]), 20 - np.sqrt(400 + 4 * pi**2)
        conditions = [
            self._walls(box, lambda x, y: 1 - np.exp(decay * x) * np.cos(2 * pi * y), 0),
            self._walls(box, lambda x, y: decay / (2 * pi) * np.exp(decay * x) * np.sin(2 * pi * y), 1),
            self._walls(box, lambda x, y: (1 - np.exp(2 * decay * x)) / 2, 2, lambda p, on: on and np.isclose(p[0], 1)),
        ]
        return box, equations, conditions

    def poisson_5d(self) -> Statement:
        def equation(p: Any, u: Any) -> Any:
            source = pi**2 / 4 * torch.sin(pi * p / 2).sum(dim=1, keepdim=True)
            return sum(_second(u, p, axis) for axis in range(5)) + source

        cube = self.dde.geometry.Hypercube([0] * 5, [1] * 5)
        return cube, equation, [self._walls(cube, lambda *axes: np.sin(pi * np.array(axes) / 2).sum(axis=0))]

    def three_holes(self) -> Statement:
        strengths = {(-0.45, -0.4): 1, (0.5, -0.3): -1, (0.0, 0.5): 0.5}

        def potential(x: Any, y: Any) -> Any:
            return sum(size * np.log((x - a) ** 2 + (y - b) ** 2) / 4 for (a, b), size in strengths.items())

        plate = self.dde.geometry.Rectangle([-1, -1], [1, 1])
        for center in strengths:
            plate = plate - self.dde.geometry.Disk(center, 0.15)
        return plate, lambda p, u: _second(u, p, 0) + _second(u, p, 1), [self._walls(plate, potential)]


class DeepXdeOptions(dbpinn_core.Options):
    rate: float = 1e-2
    weight: float = 100.0
    """Of each condition. A residual has 1."""


class DeepXdeScript(dbpinn_core.Solver):
    name, Options = "deepxde_script", DeepXdeOptions
    tuning = {"rate": (3e-3, 3e-2), "weight": (1.0, 1000.0)}  # noqa: RUF012 (a class variable of every plug-in)

    def start(self) -> None:
        os.environ["DDE_BACKEND"] = "pytorch"
        import deepxde  # noqa: PLC0415 (it changes torch's defaults, so it loads in the solver's own process)

        self.dde = deepxde
        torch.optim.Adam([torch.zeros(1)])  # torch imports its compiler for the first optimiser, which takes seconds.

    def solve(self, task: Any) -> dict[str, Any]:
        began, dde = time.monotonic(), self.dde
        dde.config.set_random_seed(task.seed)
        statements = Statements(dde, task)
        shape, equations, conditions = getattr(statements, task.problem)()
        if "t" in task.points:
            data = dde.data.TimePDE(shape, equations, conditions, num_domain=600, num_boundary=80, num_initial=80)
        else:
            data = dde.data.PDE(shape, equations, conditions, num_domain=600, num_boundary=160)
        activation = "sin" if task.problem in _OSCILLATING else "tanh"
        network = dde.nn.FNN([len(task.points), 24, 24, 24, len(task.fields)], activation, "Glorot normal")
        weights = [1.0] * len(task.fields) + [self.options.weight] * len(conditions)
        model = dde.Model(data, network)
        model.compile(
            "adam",
            lr=self.options.rate,
            decay=("step", 500, 0.5),
            loss_weights=weights,
            external_trainable_variables=statements.unknowns,
        )
        minutes_left = (task.max_seconds - (time.monotonic() - began)) / 60
        model.train(iterations=10**6, callbacks=[dde.callbacks.Timer(minutes_left)], display_every=10**6)
        return dict(zip(task.fields, model.predict(np.column_stack(list(task.points.values()))).T, strict=True))
