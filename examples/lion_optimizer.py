"""An optimiser of your own.

dbpinn compare optimizer=lion --against optimizer=adam --plugin examples/lion_optimizer.py --problems helmholtz
"""

from collections.abc import Iterable
from typing import ClassVar

import torch
from torch import Tensor


class Lion(torch.optim.Optimizer):
    """Any optimiser for torch needs only a name. Its arguments become options."""

    name = "lion"
    tuning: ClassVar = {"memory": [0.9, 0.99]}

    def __init__(self, params: Iterable[Tensor], lr: float = 1e-4, memory: float = 0.99) -> None:
        super().__init__(params, {"lr": lr, "memory": memory})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        for group in self.param_groups:
            for p in group["params"]:
                momentum = self.state[p].setdefault("momentum", torch.zeros_like(p))
                p.sub_(momentum.lerp(p.grad, 0.1).sign(), alpha=group["lr"])
                momentum.lerp_(p.grad, 1 - group["memory"])
