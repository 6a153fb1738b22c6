"""The derivative of every point's error with respect to every parameter."""

import torch
from torch import Tensor

from dbpinn_core.engines.base import nodes_as_points
from dbpinn_core.engines.forward import Forward
from dbpinn_core.engines.taylor import Tape
from dbpinn_core.networks.architecture import Architecture

_NESTED_CHUNK = 32


def fill_jacobian(
    network: Architecture,
    forward: Forward,
    theta: Tensor,
    table: Tensor,
    scales: Tensor,
    out: Tensor,
    averaged: bool = False,
) -> None:
    """Write the Jacobian, each output's rows times its scale, to `out` (output, point, parameter)."""
    if averaged:
        by_node = out.new_empty(len(out), len(table), out.shape[2])
        for point in range(table.shape[2]):
            fill_jacobian(network, forward, theta, nodes_as_points(table[:, :, point : point + 1]), scales, by_node)
            out[:, point] = by_node.mean(dim=1)
        return
    with torch.enable_grad():
        fill = _by_layers if network.graph else _by_autograd
        fill(network, forward, theta.detach().requires_grad_(), table, scales.to(theta.dtype)[:, None], out)


def _by_layers(
    network: Architecture, forward: Forward, theta: Tensor, table: Tensor, scales: Tensor, out: Tensor
) -> None:
    """Points do not interact, so one backward pass gives each point's ∂e/∂z, and ∂e/∂W = Σ_channels ∂e/∂z ⊗ a."""
    graph = network.graph
    assert graph is not None
    count, layers, weights = table.shape[2], len(graph.shapes), graph.weights.like(theta)
    unknowns = theta[network.size :, None].expand(-1, count)
    tape: Tape = []
    errors = scales * forward(theta, unknowns, table, tape)
    inputs = []
    for layer in range(layers):
        sides = [torch.nn.functional.pad(a.detach(), (0, 1)) for a, _ in tape[layer::layers]]
        for side in sides:
            side[0, :, -1] = 1  # The bias acts on the value channel alone.
        inputs.append(torch.cat(sides).transpose(0, 1))
    for error, rows in zip(errors, out, strict=True):
        wanted = [*(z for _, z in tape), unknowns]
        *slopes, by_unknown = torch.autograd.grad(error.sum(), wanted, retain_graph=True, materialize_grads=True)
        by_layer = [torch.cat(slopes[layer::layers]).permute(1, 2, 0).bmm(inputs[layer]) for layer in range(layers)]
        by_weight = torch.cat([*(matrices.flatten(1) for matrices in by_layer), by_unknown.T], dim=1)
        rows[:] = weights.pulled_back(theta, by_weight.T).T


def _by_autograd(
    network: Architecture, forward: Forward, theta: Tensor, table: Tensor, scales: Tensor, out: Tensor
) -> None:
    for chunk, rows in zip(table.split(_NESTED_CHUNK, dim=2), out.split(_NESTED_CHUNK, dim=1), strict=True):
        errors = scales * forward(theta, theta[network.size :], chunk)
        each = torch.eye(errors.numel(), dtype=theta.dtype, device=theta.device)
        rows[:] = torch.autograd.grad(errors.ravel(), theta, each, is_grads_batched=True)[0].view_as(rows)
