"""A plain torch PINN for u_xx + u_yy + u = f on a square: python torch_before.py [STEPS]"""

import sys
from math import pi

import torch

torch.manual_seed(0)
layers = [torch.nn.Linear(2, 40), torch.nn.Tanh(), torch.nn.Linear(40, 40), torch.nn.Tanh(), torch.nn.Linear(40, 1)]
model = torch.nn.Sequential(*layers)
optimizer = torch.optim.Adam(model.parameters(), lr=3e-3)


def exact(points):
    return torch.sin(pi * points[:, :1]) * torch.sin(4 * pi * points[:, 1:])


def slope(values, points):
    return torch.autograd.grad(values.sum(), points, create_graph=True)[0]


def residual_loss():
    points = (2 * torch.rand(500, 2) - 1).requires_grad_()
    u = model(points)
    first = slope(u, points)
    laplacian = slope(first[:, 0], points)[:, :1] + slope(first[:, 1], points)[:, 1:]
    return (laplacian + u - (1 - 17 * pi**2) * exact(points)).square().mean()


def boundary_loss():
    points = 2 * torch.rand(200, 2) - 1
    points[:100, 0] = points[:100, 0].sign()
    points[100:, 1] = points[100:, 1].sign()
    return model(points).square().mean()


for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 4000):
    loss = residual_loss() + boundary_loss()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()

test = 2 * torch.rand(10_000, 2) - 1
print(f"L2RE {(model(test) - exact(test)).norm() / exact(test).norm():.3g}")
