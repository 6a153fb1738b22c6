"""DB-PINN's training step in plain nested autograd and in DeepXDE, from our parameters and points."""

import os
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks.equations import ERRORS
from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.points import Points
from dbpinn_core.networks.graph import matrices


class Nested:
    def __init__(self, model: Model, points: Points) -> None:
        network: Any = model.network
        self.sets, self.errors = points.sets, ERRORS[model.settings.problem]
        self.rows = [torch.tensor(np.vstack(point_set.sides), dtype=model.theta.dtype) for point_set in points.sets]
        affine = torch.tensor(network.embedding.affine, dtype=model.theta.dtype)
        self._network = network
        self.scale, self.shift = affine.diagonal(), affine[:, -1]
        self.unknowns = nn.Parameter(model.theta[network.size :].clone())
        self.linears = self.build([node.units for node in network.graph.nodes])
        self._load(model.theta)
        self.parameters = list(self.linears.parameters())
        self.adam = torch.optim.Adam([*self.parameters, self.unknowns], fused=True)
        self.terms = [points.terms.index(point_set.term) for point_set in points.sets]
        self.weights, self.mean_losses, self.count = (
            torch.ones(len(points.terms)),
            torch.zeros(len(points.terms) - 1),
            0,
        )

    def _load(self, theta: Tensor) -> None:
        self.unknowns.data = theta[self._network.size :].clone()
        for linear, layer in zip(self.linears, matrices(theta, self._network.shapes), strict=True):
            linear.weight.data, linear.bias.data = layer[:, :-1].clone(), layer[:, -1].clone()

    def differentiate(self, theta: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Each set's loss, and the gradient of their weighted sum, laid out as `theta` is."""
        self._load(theta)
        losses = torch.stack(self.set_losses())
        *slopes, rest = torch.autograd.grad(weights @ losses, [*self.parameters, self.unknowns], materialize_grads=True)
        layers = [torch.column_stack(pair).ravel() for pair in zip(slopes[::2], slopes[1::2], strict=True)]
        return losses.detach(), torch.cat([*layers, rest])

    def build(self, sizes: list[int]) -> Any:
        return nn.ModuleList(nn.Linear(before, after) for before, after in pairwise(sizes))

    def combined(self, number: int, errors: list[Tensor]) -> Tensor:
        """(point, equation), scaled so that its mean square is the set's loss."""
        point_set, joined = self.sets[number], torch.cat(errors, dim=1)
        joined = torch.sub(*joined.chunk(2)) if len(point_set.sides) == 2 else joined
        return joined * (len(errors) * joined.new_tensor(point_set.shares)).sqrt()

    def set_losses(self) -> list[Tensor]:
        losses = []
        for number, (rows, errors) in enumerate(zip(self.rows, self.errors, strict=True)):
            inputs = rows[:, :2].clone().requires_grad_()
            hidden = inputs * self.scale + self.shift
            for linear in self.linears[:-1]:
                hidden = linear(hidden).tanh()
            known: dict[Tensor, tuple[Tensor, ...]] = {}

            def d(f: Tensor, axis: int, inputs: Tensor = inputs, known: Any = known) -> Any:
                if f not in known:  # One backward pass serves both coordinates.
                    known[f] = torch.autograd.grad(f.sum(), inputs, create_graph=True)[0].split(1, dim=1)
                return known[f][axis]

            losses.append(
                self.combined(number, errors(self.linears[-1](hidden), rows, d, self.unknowns)).square().mean()
            )
        return losses

    def losses(self) -> list[Any]:
        pairs = list(zip(self.terms, self.set_losses(), strict=True))
        return [sum(loss for term, loss in pairs if term == wanted) for wanted in range(len(self.weights))]

    def step(self, updating: bool) -> None:
        losses = self.losses()
        if updating:
            gradients = [
                torch.autograd.grad(loss, self.parameters, retain_graph=True, materialize_grads=True) for loss in losses
            ]
            spreads = torch.stack([torch.cat([g.ravel() for g in of_term]).std() for of_term in gradients])
            self.count += 1
            self.mean_losses += ((now := torch.stack(losses[1:]).detach()) - self.mean_losses) / self.count
            index = now / self.mean_losses
            self.weights[1:] += ((spreads[0] / spreads[1:]).sum() * index / index.sum() - self.weights[1:]) / self.count
        self.adam.zero_grad()
        (self.weights @ torch.stack(losses)).backward(inputs=[*self.parameters, self.unknowns])
        self.adam.step()


class _Condition:
    """DeepXDE's protocol for a condition, on points that are given."""

    def __init__(self, peer: "DeepXde", number: int) -> None:
        self._peer, self._number = peer, number

    def collocation_points(self, _: Any) -> Any:
        return self._peer.rows[self._number][:, :2].numpy()

    def error(self, _: Any, inputs: Tensor, outputs: Tensor, start: int, stop: int, aux_var: Any = None) -> Tensor:
        peer, rows = self._peer, self._peer.rows[self._number]
        padded = nn.functional.pad(rows, (0, 0, start, len(inputs) - stop))
        return peer.combined(
            self._number, [e[start:stop] for e in peer.all_errors(self._number, inputs, outputs, padded)]
        )


class DeepXde(Nested):
    def build(self, sizes: list[int]) -> Any:
        os.environ["DDE_BACKEND"] = "pytorch"
        import deepxde  # noqa: PLC0415

        def equations(inputs: Tensor, outputs: Tensor) -> Tensor:
            return self.combined(0, self.all_errors(0, inputs, outputs, inputs.detach()))

        self._dde = deepxde
        deepxde.config.set_default_float(self.rows[0].numpy().dtype.name)
        conditions = [_Condition(self, number) for number in range(1, len(self.sets))]
        box = deepxde.geometry.Rectangle([-1, -1], [1, 1])
        self._data = deepxde.data.PDE(box, equations, conditions, anchors=self.rows[0].numpy())
        network = deepxde.nn.FNN(sizes, "tanh", "Glorot normal")
        network.apply_feature_transform(lambda inputs: inputs * self.scale + self.shift)
        self._model = deepxde.Model(self._data, network)
        self._model.compile("adam", lr=1e-3, verbose=0)
        return network.linears

    def all_errors(self, number: int, inputs: Tensor, outputs: Tensor, rows: Tensor) -> list[Tensor]:
        known: dict[tuple[Tensor, int], Tensor] = {}

        def d(f: Tensor, axis: int) -> Tensor:
            # DeepXDE caches by tensor, so equal derivatives must be the same object.
            return known.setdefault((f, axis), self._dde.grad.jacobian(f, inputs, j=axis))

        return self.errors[number](outputs, rows, d, self.unknowns)

    def set_losses(self) -> list[Tensor]:
        return list(self._model.outputs_losses_train(self._data.train_x, None, None)[1])
