"""`torch_problem` on a real GPU. Without one it is skipped."""

import copy

import pytest
import torch

import dbpinn
from tests.dbpinn_core.adapters.by_hand import assert_close, gradient, mlp, no_sum_of_squares

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="torch sees no GPU")


@pytest.mark.parametrize("name", ["helmholtz", "allen_cahn", "burgers_inverse", "square_well"])
def test_the_kernel_on_a_gpu_agrees_with_nested_autograd_on_the_processor(name, caplog):
    def figures(net, module):
        problem = dbpinn.torch_problem(name, interior_points=1000)
        errors = problem.errors(module, interior=problem.sample(700), batch=300)
        assert {values.device for values in errors.values()} == {net[0].weight.device}
        slopes = gradient(no_sum_of_squares(errors.values()), net.parameters())
        return [*errors.values(), slopes, torch.tensor(problem.l2re(module))]

    precise = mlp(1 if name == "square_well" else 2, width=50)
    on_gpu = copy.deepcopy(precise).float().cuda()
    found = figures(on_gpu, on_gpu)
    assert "nested autograd" not in caplog.text
    expected = figures(precise, lambda points: precise(points) if points.isfinite().all() else None)
    for ours, true in zip(found, expected, strict=True):
        assert_close(ours.cpu().double(), true.double(), tolerance=1e-3)
