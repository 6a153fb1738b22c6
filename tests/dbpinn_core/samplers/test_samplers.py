"""The samplers against the distributions of their papers."""

import numpy as np
import pytest

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.samplers.base import Interior


def updated(name, count=20_000, **options):
    """On a line where the residual is x."""
    rng, kind = np.random.default_rng(0), Catalog().find("sampler", name)
    interior = Interior(rng.random((count, 1)), 1, rng, lambda n: rng.random((n, 1)), lambda points: points[:, 0])
    return interior.points[:, 0], kind(kind.Options(**options)).update(interior)[:, 0]


def test_rad_draws_by_its_density():
    """p = (2x + 1) / 2 has the mean 7/12."""
    assert updated("rad", candidates=40)[1].mean() == pytest.approx(7 / 12, abs=0.007)


def test_r3_keeps_the_large_residuals_and_redraws_the_rest():
    before, after = updated("r3")
    kept = before > before.mean()
    assert ((before == after) == kept).all()
    assert after[~kept].mean() == pytest.approx(0.5, abs=0.01)
