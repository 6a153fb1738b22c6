"""What the manual's pages take for granted: the reader's own models and files.

Each function is called before the one block of its page that holds its text, with the names that the page's code sees.
"""

import os
from pathlib import Path
from types import SimpleNamespace

import torch

MY_TRAINING = """

def my_training(problem, seed):
    return lambda x, t: x * t
"""


def a_module_and_its_losses(names):
    names["model"] = torch.nn.Linear(1, 3)
    names["residual"], names["boundary"], names["initial"] = names["model"](torch.ones(1)).square()


def a_model_of_deepxdes(names):
    os.environ.setdefault("DDE_BACKEND", "pytorch")
    import deepxde  # noqa: PLC0415 (it takes seconds)

    interval = deepxde.geometry.Interval(0, 1)
    ends = deepxde.icbc.DirichletBC(interval, lambda x: 0, lambda _, on_boundary: on_boundary)
    data = deepxde.data.PDE(interval, lambda x, u: deepxde.grad.hessian(u, x) + 1, ends, num_domain=8, num_boundary=2)
    model = deepxde.Model(data, deepxde.nn.FNN([1, 4, 1], "tanh", "Glorot normal"))
    model.compile("adam", lr=1e-3)
    names["model"] = SimpleNamespace(train=lambda iterations, callbacks: model.train(iterations=3, callbacks=callbacks))


def my_training(names):
    plugin = Path("lab_plugin.py")
    plugin.write_text(plugin.read_text() + MY_TRAINING)


def someone_elses_table(names):
    Path("theirs.csv").write_text("problem,method,seed,l2re\nklein_gordon,theirs,0,0.01\n")


GIVEN = {
    "docs/bring-your-code.md": {
        "dbpinn.Balancer(": a_module_and_its_losses,
        "deepxde_callback(": a_model_of_deepxdes,
        "--plugin lab_plugin.py": my_training,
        "theirs.csv": someone_elses_table,
    },
}
