"""A DeepXDE model of the problem `helmholtz` as two contenders: as it is, and with dbpinn's callback.

dbpinn compare solver=deepxde_db --against solver=deepxde --problems helmholtz --tune 0 --plugin deepxde_solver.py
"""

import os

import numpy as np
import torch

import dbpinn


def equation(points, u):
    from deepxde.gradients import hessian  # noqa: PLC0415

    source = (1 - 17 * np.pi**2) * torch.sin(np.pi * points[:, :1]) * torch.sin(4 * np.pi * points[:, 1:])
    return hessian(u, points, i=0, j=0) + hessian(u, points, i=1, j=1) + u - source


class Plain(dbpinn.Solver):
    name = "deepxde"
    tuning = {"rate": (5e-4, 2e-2)}

    class Options(dbpinn.Options):
        rate: float = 5e-3
        iterations: int = 3000

    def callbacks(self):
        return []

    def solve(self, task):
        os.environ["DDE_BACKEND"] = "pytorch"
        import deepxde as dde  # noqa: PLC0415 (it changes torch's defaults, so it loads in the solver's own process)

        dde.config.set_random_seed(task.seed)
        square = dde.geometry.Rectangle([-1, -1], [1, 1])
        walls = dde.icbc.DirichletBC(square, lambda _: 0, lambda _, on_boundary: on_boundary)
        data = dde.data.PDE(square, equation, [walls], num_domain=600, num_boundary=160)
        model = dde.Model(data, dde.nn.FNN([2, 32, 32, 32, 1], "tanh", "Glorot normal"))
        model.compile("adam", lr=self.options.rate, decay=("step", 1000, 0.5))
        model.train(iterations=self.options.iterations, callbacks=self.callbacks())
        return {"u": model.predict(np.column_stack([task.points["x"], task.points["y"]]))}


class Balanced(Plain):
    name = "deepxde_db"

    def callbacks(self):
        return [dbpinn.deepxde_callback("db", statistic="std", update_every=10)]
