"""The CUDA kernel under its emulator, beside nested autograd."""

import os
from unittest import mock

import torch

from dbpinn_core.engines.cuda.emulator import SWITCH
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.training.building import build_stepper
from tests.helpers import CPU, settings_for

NARROW = ["klein_gordon", "helmholtz", "allen_cahn", "burgers_inverse", "cavity"]
FEW_POINTS = {"interior_points": 70, "boundary_points": 9, "initial_points": 9, "observation_points": 9}


def paper_stepper(problem, **asked):
    asked = {"recipe": "paper", "method": "equal", "precision": "float64"} | FEW_POINTS | asked
    return build_stepper(settings_for(problem=problem, **asked), Catalog(), CPU)[1]


def computed_values(stepper):
    """With every weight and bias away from its start, and other weights for each term and point."""
    generator = torch.Generator().manual_seed(0)
    theta = stepper.theta + 0.05 * torch.randn(len(stepper.theta), generator=generator)
    stepper.method.point_weights[0] = torch.rand(stepper.objective.blocks[0].size, generator=generator)
    weights = 1 + torch.arange(len(stepper.objective.terms), dtype=torch.float64)
    probe = stepper.probe(updating=False).at(theta)
    return [probe.gradient(weights), probe.total(weights), probe.losses, probe.at(theta).rows(weights)]


def differences(build):
    """From nested autograd, and whether both orders of threads give the same bits. `build` takes the engine."""
    found = []
    for order in ("1", "backwards"):
        with mock.patch.dict(os.environ, {SWITCH: order}):
            stepper = build(engine="cuda")
            assert stepper.objective.engine.name == "cuda"
            found.append(computed_values(stepper))
    pairs = zip(found[0], computed_values(build(engine="nested")), strict=True)
    largest = torch.stack([((ours - true).norm() / true.norm()).double() for ours, true in pairs]).max()
    return float(largest), all(map(torch.equal, *found))
