"""One curve for several seeds."""

import numpy as np
import pandas as pd
import pytest

import dbpinn
from analysis.loading.curves import median_curves
from tests.analysis.made_up import cell, export, with_curves


def curve(run_id, steps, errors):
    return pd.DataFrame({"run_id": run_id, "step": steps, "error": errors})


def test_seeds_that_log_at_other_steps_or_end_sooner_make_one_curve():
    seeds = [
        curve("a", [0, 10, 21], [1, 0.5, 0.1]),
        curve("b", [0, 12, 25], [1, 0.7, 0.3]),
        curve("c", [0, 9], [1, 0.2]),
    ]
    assert median_curves(pd.concat(seeds), dict.fromkeys("abc", "one"))["one"].to_dict("list") == {
        "step": [0, 10, 21],
        "error": [1, 0.5, 0.2],
        "error_low": [1, 0.2, 0.1],
        "error_high": [1, 0.7, 0.3],
    }


def test_the_median_is_numpys_also_where_seeds_lack_values():
    rng = np.random.default_rng(0)
    errors = np.where(rng.random((6, 40)) < 0.3, np.nan, rng.random((6, 40)))
    seeds = [curve(str(seed), range(40), values) for seed, values in enumerate(errors)]
    found = median_curves(pd.concat(seeds), dict.fromkeys("012345", "one"))["one"]
    np.testing.assert_allclose(found.error, np.nanmedian(errors, axis=0))
    np.testing.assert_allclose(found.error_high, np.nanmax(errors, axis=0))


def test_a_weighted_gradient_has_the_weights_of_its_term_and_of_its_points():
    recorded = {"weight.bc": 3.0, "point_weight.bc": 2.0, "gradient_norm.bc": 5.0}
    recorded |= {"weight.residual": 1.0, "gradient_norm.residual": 7.0}
    (median,) = median_curves(curve("a", [0], [1]).assign(**recorded), {"a": "one"}).values()
    assert median["weight.bc"][0] == 6
    assert median["weighted_gradient_norm.bc"][0] == 30
    assert median["weighted_gradient_norm.residual"][0] == 7


def test_load_curves_has_the_gradients_as_they_were_recorded(tmp_path):
    path = export(tmp_path, cell("db", [0.1, 0.2]))
    with_curves(path, lambda trial: {"weight.bc": 4, "gradient_norm.bc": 0.5, "gradient_cosine.bc": -0.25})
    curves = dbpinn.load_curves(path)
    assert set(curves["gradient_norm.bc"]) == {0.5}
    assert set(curves["gradient_cosine.bc"]) == {-0.25}
    assert curves.groupby("seed").error.last().tolist() == pytest.approx([0.1, 0.2])
